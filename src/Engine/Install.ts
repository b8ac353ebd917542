/** Installs packages from PyPI into the cache folder, once. */
import * as fs from "node:fs"
import * as path from "node:path"
import { pathToFileURL } from "node:url"
import { Effect } from "effect"
import { entriesOf } from "../Disk/Folders.js"
import type { SparkError } from "../Spark/SparkError.js"
import * as Cache from "./Cache.js"
import { engineError, lastLines, onPath, python, run, tryFiles, withProgress } from "./Executables.js"

export interface Package {
  /** What it is to the user, such as "Apache Spark 4.1.4". */
  readonly title: string
  readonly name: string
  readonly version: string
  readonly megabytes: number
  /** What the user can do if we cannot install it. */
  readonly otherwise: string
}

/** Packages with all that they depend on, for one interpreter. */
export interface PackageSet extends Pick<Package, "title" | "otherwise"> {
  /** Its name in the cache. */
  readonly folder: string
  readonly interpreter: string
  /** Arguments for pip. */
  readonly requirements: ReadonlyArray<string>
  /** Versions to keep to, from the most to the least wanted. The first list that can be met is. */
  readonly constraints: ReadonlyArray<ReadonlyArray<string>>
}

interface Download extends Pick<PackageSet, "title" | "otherwise" | "folder"> {
  readonly size: string
  /** Absent where any Python will do, and nothing need be compiled. */
  readonly interpreter?: string
  /** The arguments of each try, given a folder for their files. */
  readonly tries: (scratch: string) => ReadonlyArray<ReadonlyArray<string>>
}

const installersFor = (wanted: string | undefined) =>
  Effect.gen(function* () {
    const [uv, interpreter] = [onPath("uv"), wanted ?? python()]
    const hasPip = interpreter && !(yield* run({ argv: [interpreter, "-m", "pip", "--version"] })).failure
    const forWanted = wanted ? ["--python", wanted] : []
    const other = onPath("pip3") ?? onPath("pip")
    const pip = hasPip ? [interpreter, "-m", "pip"] : other ? [other, ...forWanted] : []
    // uv does not read pip's configuration, which may name the only index that can be reached, so pip follows it.
    return [
      ...(uv ? [[uv, "pip", "install", "--no-cache", ...forWanted, ...(wanted ? ["--compile-bytecode"] : [])]] : []),
      ...(pip.length > 0
        ? [
            [
              ...pip,
              "install",
              "--no-cache-dir",
              ...(wanted ? [] : ["--no-compile"]),
              "--no-user",
              "--disable-pip-version-check",
            ],
          ]
        : []),
    ]
  })

const download = (pkg: Download, cache: string): Effect.Effect<string, SparkError> =>
  Effect.gen(function* () {
    const folder = path.join(cache, pkg.folder)
    const installers = yield* installersFor(pkg.interpreter)
    if (installers.length === 0) {
      return yield* engineError(
        `${pkg.title} is not installed, and installing it needs uv or Python's pip.\nInstall one of them, or ${pkg.otherwise}.`,
      )
    }
    const prefix = `.${path.basename(folder)}.partial-`
    const partial = yield* Effect.acquireRelease(
      tryFiles(`write to ${cache}`, () => {
        for (const name of entriesOf(cache)) {
          if (name.startsWith(prefix))
            fs.rmSync(path.join(cache, name), { recursive: true, force: true, maxRetries: 5 })
        }
        return fs.mkdtempSync(path.join(cache, prefix))
      }),
      (partial) => Effect.ignore(Effect.try(() => fs.rmSync(partial, { recursive: true, force: true }))),
    )
    yield* Effect.logInfo(`Installing ${pkg.title}${pkg.size} into ${folder}. This happens once.`)

    const target = path.join(partial, "package")
    const env = {
      // uv fetches a Python where there is none.
      ...(python() ? {} : { UV_PYTHON_INSTALL_DIR: path.join(cache, "python") }),
      ...process.env,
      TMPDIR: partial,
      PIP_REQUIRE_VIRTUALENV: "false",
    }
    const tries = yield* tryFiles(`write to ${cache}`, () => pkg.tries(partial))
    let complaint = ""
    for (const command of tries.flatMap((wanted) =>
      installers.map((installer) => [...installer, "--target", target, ...wanted]),
    )) {
      const { failure, stdout, stderr } = yield* withProgress(
        run({ argv: command, env }),
        `Installing ${pkg.title}`,
        partial,
      )
      if (!failure) {
        // One rename makes it appear whole or not at all.
        return yield* tryFiles(`finish installing ${pkg.title}`, () => {
          fs.mkdirSync(target, { recursive: true })
          fs.rmSync(folder, { recursive: true, force: true })
          fs.renameSync(target, folder)
          return folder
        })
      }
      complaint = `${path.basename(command[0] ?? "")} ended with ${failure}:\n${lastLines(stderr || stdout, 8)}`
    }
    return yield* engineError(
      `Cannot install ${pkg.title}. ${complaint}\nCheck the network (PIP_INDEX_URL names a mirror, and HTTPS_PROXY a proxy) and the free disk space, or ${pkg.otherwise}.`,
    )
  }).pipe(Effect.scoped)

/** Safe to interrupt, and to run twice at once. */
const once = (pkg: Download, installed: () => string | undefined): Effect.Effect<string, SparkError> =>
  Effect.gen(function* () {
    const found = installed()
    if (found) return found
    const cache = yield* Cache.locked(pkg.folder, pkg.title)
    return installed() ?? (yield* download(pkg, cache))
  }).pipe(Effect.scoped)

/** Gives the folder that holds the package. */
export const install = ({ name, version, megabytes, ...pkg }: Package): Effect.Effect<string, SparkError> => {
  const folder = `${name}-${version}`
  return once(
    { ...pkg, folder, size: ` (about ${megabytes} MB)`, tries: () => [["--no-deps", `${name}==${version}`]] },
    () => {
      const found = Cache.find(path.join(folder, name))
      return found && path.dirname(found)
    },
  )
}

/** Gives the folder that holds them. */
export const installAll = ({ requirements, constraints, ...set }: PackageSet): Effect.Effect<string, SparkError> => {
  const tries = (scratch: string) =>
    [...new Set(constraints.map((list) => list.join("\n")))].map((text, index) => {
      const file = path.join(scratch, `constraints-${index}.txt`)
      fs.writeFileSync(file, text)
      return ["--constraint", pathToFileURL(file).href, ...requirements]
    })
  return once({ ...set, size: "", tries }, () => Cache.find(set.folder))
}
