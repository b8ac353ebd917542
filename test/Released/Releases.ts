/** The recorded releases: a folder for each commit, with JSON files under `surface/` and `state/`. */
import * as fs from "node:fs"
import * as path from "node:path"

const folderOf = (commit, part) => path.join(import.meta.dirname, commit, part)

export const releases = fs.readdirSync(import.meta.dirname).filter((name) => /^[0-9a-f]{7,40}$/.test(name))

/** The files of `surface` or `state`, by name. */
export const load = (commit, part) =>
  Object.fromEntries(
    fs
      .readdirSync(folderOf(commit, part))
      .filter((file) => file.endsWith(".json"))
      .map((file) => [
        path.basename(file, ".json"),
        JSON.parse(fs.readFileSync(path.join(folderOf(commit, part), file), "utf8")),
      ]),
  )

const WIDTH = 160

/** Whatever fits on a line gets one, so that a line is about one member, key or flag. */
const print = (value, indent = "") => {
  const flat = JSON.stringify(value)
  if (flat.length <= WIDTH || typeof value !== "object") return flat
  const inner = `${indent} `
  const lines = Object.entries(value)
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => `${inner}${Array.isArray(value) ? "" : `${JSON.stringify(key)}: `}${print(item, inner)}`)
  return `${flat[0]}\n${lines.join(",\n")}\n${indent}${flat.at(-1)}`
}

export const save = (commit, part, files) => {
  fs.mkdirSync(folderOf(commit, part), { recursive: true })
  for (const [name, value] of Object.entries(files))
    fs.writeFileSync(path.join(folderOf(commit, part), `${name}.json`), `${print(value)}\n`)
}
