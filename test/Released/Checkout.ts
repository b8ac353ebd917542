/** A built checkout, of this commit or of a release, reached only through its `package.json`. */
import { execFile } from "node:child_process"
import * as fs from "node:fs"
import * as path from "node:path"
import { pathToFileURL } from "node:url"

/** A command that wants an engine with other start-up settings would wait for the shared one for ever. */
const TIMEOUT_MILLIS = 300_000

export const checkoutAt = (root) => {
  const manifest = JSON.parse(fs.readFileSync(path.join(root, "package.json"), "utf8"))
  return {
    root,
    manifest,
    import: (entry) => import(pathToFileURL(path.join(root, manifest.exports[entry].default)).href),
    /** `support/cli.ts` knows only this commit's build, and loads only inside a test run. */
    run: ([program, ...args], { cwd, env } = {}) =>
      new Promise((resolve, reject) =>
        execFile(
          process.execPath,
          [path.join(root, manifest.bin[program] ?? program), ...args],
          { cwd, env: { ...process.env, ...env }, timeout: TIMEOUT_MILLIS },
          (error, stdout, stderr) =>
            error?.killed ? reject(error) : resolve({ code: error ? error.code : 0, stdout, stderr }),
        ),
      ),
  }
}
