import * as path from "node:path"
import { startProcess } from "./cli.js"
import { ROOT } from "./files.js"

/** Checks files as a user's strict project would, the package's own declarations included. */
export const typeCheck = (files, cwd = ROOT) => {
  const flags = [
    "--ignoreConfig",
    "--noEmit",
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "--types",
    "node",
    "--typeRoots",
    path.join(ROOT, "node_modules/@types"),
  ]
  return startProcess([process.execPath, path.join(ROOT, "node_modules/typescript/bin/tsc"), ...flags, ...files], {
    cwd,
  }).done
}
