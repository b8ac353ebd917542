/** Reads the text files that make up a pipeline, in whichever Unicode encoding an editor saved them. */
import { isUtf8 } from "node:buffer"
import * as fs from "node:fs"
import * as path from "node:path"
import { LIMITS } from "./Hocon/Limits.js"
import { type Origin, Source } from "./Origin.js"
import { invalid } from "./Problem.js"

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
}

/** Reads in pieces, since a pipe or a device has no size to check beforehand. */
const readBounded = (file: string): Buffer => {
  const descriptor = fs.openSync(file, "r")
  try {
    const chunks: Array<Buffer> = []
    for (let total = 0; total <= LIMITS.bytes; ) {
      const chunk = Buffer.allocUnsafe(1 << 16)
      const size = fs.readSync(descriptor, chunk)
      if (size === 0) return Buffer.concat(chunks)
      chunks.push(chunk.subarray(0, size))
      total += size
    }
    throw new Error(`it is larger than the limit of ${LIMITS.bytes >> 20} MiB`)
  } finally {
    fs.closeSync(descriptor)
  }
}

const encodingOf = (bytes: Buffer): "utf-8" | "utf-16le" | "utf-16be" => {
  const [first, second] = bytes
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le"
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be"
  return "utf-8"
}

/** Windows and old Mac line endings as `\n`. */
export const unixLines = (text: string): string => text.replace(/\r\n?/g, "\n")

/** Throws an `InvalidConfigError`, placed at `namedAt` if the file cannot be opened. */
export const readSource = (
  file: string,
  options: { namedAt?: Origin | undefined; keepCr?: boolean | undefined },
): Source => {
  let bytes: Buffer
  try {
    bytes = readBounded(file)
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException
    throw invalid(`Cannot read ${file}: ${REASONS[code ?? ""] ?? message}.`, options.namedAt)
  }
  const encoding = encodingOf(bytes)
  const text = new TextDecoder(encoding).decode(bytes)
  const source = new Source(file, options.keepCr ? text : unixLines(text), path.dirname(file))
  const damage = encoding === "utf-8" && !isUtf8(bytes) ? source.text.indexOf("\ufffd") : source.text.indexOf("\0")
  if (damage >= 0) {
    throw invalid("The file is not UTF-8 or UTF-16 text.", source.at(damage), "Save it with the encoding UTF-8.")
  }
  return source
}
