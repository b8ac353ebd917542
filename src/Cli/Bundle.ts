/** Loads the commands' bundle with the bytecode that the build saved, since compiling it is much of a short run. */
import * as fs from "node:fs"
import { createRequire } from "node:module"
import { Script } from "node:vm"

/** Bytecode suits only the Node that made it. Any other compiles the source. */
export const bytecodeOf = (file: string): string =>
  `${file}.${process.version}-${process.platform}-${process.arch}.bytecode`

export const compile = (file: string): Script =>
  new Script(`(function (module, require, __filename) {${fs.readFileSync(file, "utf8")}\n})`, {
    filename: file,
    ...(fs.existsSync(bytecodeOf(file)) ? { cachedData: fs.readFileSync(bytecodeOf(file)) } : {}),
  })

export const load = (file: string, script: Script = compile(file)): typeof import("./Program.js") => {
  const module = { exports: {} as typeof import("./Program.js") }
  script.runInThisContext()(module, createRequire(file), file)
  return module.exports
}
