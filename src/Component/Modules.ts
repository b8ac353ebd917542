/** Finds and imports the export that a `class_path` names. */
import * as fs from "node:fs"

import * as path from "node:path"
import { fileURLToPath, pathToFileURL } from "node:url"
import { Effect } from "effect"
import type { Jiti } from "jiti"
import { didYouMean } from "../Config/NearMatch.js"
import { ComponentInstantiationError, messageOf } from "./Errors.js"
import { providedModules } from "./ProvidedModules.js"

export interface Options {
  /** The folder of the file that names the class path. */
  readonly directory?: string | undefined
}

export interface Expected<A> {
  /** Such as "a component made with Component.make". */
  readonly what: string
  readonly is: (value: unknown) => value is A
  /** Said when no file is found. */
  readonly hint?: string | undefined
}

const EXTENSIONS = [".ts", ".js", ".mts", ".mjs"]

const isFile = (file: string): boolean => fs.existsSync(file) && fs.statSync(file).isFile()

let jiti: Promise<Jiti> | undefined

const importer = (): Promise<Jiti> => {
  jiti ??= Promise.all([import("jiti"), providedModules()]).then(([{ createJiti }, virtualModules]) =>
    createJiti(path.resolve("sparkwright.js"), { virtualModules, interopDefault: false, tryNative: false }),
  )
  return jiti
}

const candidates = (module: string, dotted: boolean, folders: ReadonlyArray<string>): Array<string> => {
  const relative = dotted ? module.replaceAll(".", "/") : module
  const named = !dotted && /\.[cm]?[jt]s$/.test(module)
  return folders.flatMap((folder) =>
    (named ? [""] : EXTENSIONS).map((extension) => path.resolve(folder, relative + extension)),
  )
}

/** Whether `my.module.Export` names a file of TypeScript or JavaScript. */
export const hasModule = (classPath: string, { directory = "." }: Options): boolean =>
  candidates(classPath.slice(0, classPath.lastIndexOf(".")), true, [directory, "."]).some(isFile)

export const importExport = <A>(
  classPath: string,
  expected: Expected<A>,
  { directory = "." }: Options,
): Effect.Effect<A, ComponentInstantiationError> =>
  Effect.gen(function* () {
    const fail = (
      message: string,
      details: { looked: ReadonlyArray<string>; exports?: ReadonlyArray<string>; cause?: unknown },
    ) =>
      new ComponentInstantiationError({
        class_path: classPath,
        message: `Cannot load "${classPath}": ${message}`,
        ...details,
      })
    const dotted = !classPath.includes("#")
    const cut = classPath.lastIndexOf(dotted ? "." : "#")
    const [module, name] = [classPath.slice(0, Math.max(cut, 0)), classPath.slice(cut + 1)]
    const hint = expected.hint ? `\n${expected.hint}` : ""
    if (module === "" || name === "" || (dotted && /[/\\]/.test(classPath))) {
      return yield* fail(`write my.module.Export, ./file.ts#Export or package#Export.${hint}`, { looked: [] })
    }

    const jiti = yield* Effect.promise(importer)
    const folders = [...new Set([path.resolve(directory), path.resolve(".")])]
    const isPackage = !dotted && !/^(\.|\/)/.test(module)
    const looked = isPackage
      ? folders.map((folder) => path.join(folder, "node_modules", module))
      : candidates(module, dotted, dotted ? folders : folders.slice(0, 1))
    const file = isPackage
      ? folders.map((folder) => resolvePackage(jiti, module, folder)).find((found) => found)
      : looked.find(isFile)
    if (!file) {
      const places = looked.map((place) => `  ${place}`).join("\n")
      return yield* fail(`there is no such module. Looked for:\n${places}${hint}`, { looked })
    }

    const exported = yield* Effect.tryPromise({
      try: () => jiti.import<Record<string, unknown>>(file),
      catch: (cause) => fail(`${file} failed while it was loaded: ${messageOf(cause)}`, { looked: [file], cause }),
    })
    const exports = Object.keys(exported).filter((key) => key !== "__esModule")
    const value = exported[name]
    if (expected.is(value)) return value
    const why =
      value === undefined ? `${file} has no export "${name}".` : `"${name}" in ${file} is not ${expected.what}.`
    const near = value === undefined ? didYouMean(name, exports) : undefined
    return yield* fail(`${why} It exports ${exports.join(", ") || "nothing"}.${near ? ` ${near}` : ""}`, {
      looked: [file],
      exports,
    })
  })

const resolvePackage = (jiti: Jiti, name: string, folder: string): string | undefined => {
  const url = jiti.esmResolve(name, { parentURL: pathToFileURL(path.join(folder, "sparkwright.js")).href, try: true })
  return url?.startsWith("file:") ? fileURLToPath(url) : undefined
}
