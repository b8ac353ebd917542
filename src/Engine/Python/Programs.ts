/** The programs of our Python package, and the notes in the state folder by which a running engine finds a run's Python. */
import * as path from "node:path"
import { stateDir } from "../../Disk/Folders.js"
import { packageFolder } from "../../version.js"

/** The arguments after the interpreter's own. Our folder takes the place of the working directory on the path. */
export const program = (name: "probe" | "child" | "worker" | "sail"): Array<string> => [
  "-c",
  `import sys; sys.path = [sys.argv.pop(1), *filter(None, sys.path)]; from sparkwright_python.${name} import main; main()`,
  path.join(packageFolder, "python"),
]

/** A link to the launcher of the run that last had a use for workers. */
export const currentLauncher = (): string => path.join(stateDir(), "python", "current")

/** Where Sail finds the packages of such a run. */
export const noteForSail = (): string => path.join(stateDir(), "python", "sail.json")

/** Spark takes the Python of a `foreachBatch` from the environment that it started in, so that names this script. */
export const DISPATCHER = `#!/bin/sh
[ -x "$SPARKWRIGHT_RUN_PYTHON" ] && exec "$SPARKWRIGHT_RUN_PYTHON" "$@"
exec "$SPARKWRIGHT_SITE_PYTHON" "$@"
`

/** The variables with which an engine uses that script, kept in `file`. */
export const dispatching = (file: string, site: NodeJS.ProcessEnv): NodeJS.ProcessEnv => ({
  PYSPARK_PYTHON: file,
  SPARKWRIGHT_RUN_PYTHON: currentLauncher(),
  SPARKWRIGHT_SITE_PYTHON: site.PYSPARK_PYTHON || site.PYSPARK_DRIVER_PYTHON || "python3",
})
