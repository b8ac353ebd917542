/** Python packages that tests use, installed once into the cache folder. */
import { execFileSync } from "node:child_process"
import * as fs from "node:fs"
import * as path from "node:path"
import { cacheDir } from "../../src/Spark/Engine/Folders.js"

/** Gives the folder to put on PYTHONPATH. */
export const pythonPackages = (name, requirements, flags = []) => {
  const folder = path.join(cacheDir(), "test-tools", name)
  if (fs.existsSync(folder)) return folder
  const partial = `${folder}.partial-${process.pid}`
  execFileSync(
    "python3",
    ["-m", "pip", "install", "--quiet", "--no-cache-dir", ...flags, "--target", partial, ...requirements],
    { stdio: "pipe" },
  )
  if (fs.existsSync(folder)) fs.rmSync(partial, { recursive: true })
  else fs.renameSync(partial, folder)
  return folder
}
