/** Installs a package from PyPI into the cache folder, once. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Schedule } from "effect"
import { lock } from "../Disk/FileLock.js"
import { cacheDir, entriesOf } from "../Disk/Folders.js"
import { onRealTime } from "../RealTime.js"
import type { SparkError } from "../Spark/SparkError.js"
import { engineError, lastLines, onPath, python, run, tryFiles } from "./Executables.js"

export interface Package {
  /** What it is to the user, such as "Apache Spark 4.1.4". */
  readonly title: string
  readonly name: string
  readonly version: string
  readonly megabytes: number
  /** What the user can do if we cannot install it. */
  readonly otherwise: string
}

export const folderOf = ({ name, version }: Package): string => path.join(cacheDir(), `${name}-${version}`)

const isInstalled = (pkg: Package): boolean => fs.existsSync(path.join(folderOf(pkg), pkg.name))

const installers = Effect.gen(function* () {
  const [uv, interpreter] = [onPath("uv"), python()]
  const hasPip = interpreter && !(yield* run({ argv: [interpreter, "-m", "pip", "--version"] })).failure
  const pip = hasPip ? [interpreter, "-m", "pip"] : [onPath("pip3") ?? onPath("pip") ?? []].flat()
  // uv does not read pip's configuration, which may name the only index that can be reached, so pip follows it.
  return [
    ...(uv ? [[uv, "pip", "install", "--no-cache"]] : []),
    ...(pip.length > 0
      ? [[...pip, "install", "--no-cache-dir", "--no-compile", "--no-user", "--disable-pip-version-check"]]
      : []),
  ]
})

const megabytesIn = (folder: string): number => {
  try {
    const files = fs.readdirSync(folder, { recursive: true, encoding: "utf8" })
    return Math.round(
      files.reduce(
        (sum, file) => sum + (fs.lstatSync(path.join(folder, file), { throwIfNoEntry: false })?.size ?? 0),
        0,
      ) / 1e6,
    )
  } catch {
    // The installer removed a folder while we listed it.
    return 0
  }
}

const download = (pkg: Package): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    const folder = folderOf(pkg)
    const commands = yield* installers
    if (commands.length === 0) {
      return yield* engineError(
        `${pkg.title} is not installed, and installing it needs uv or Python's pip.\nInstall one of them, or ${pkg.otherwise}.`,
      )
    }
    const prefix = `.${path.basename(folder)}.partial-`
    const partial = yield* Effect.acquireRelease(
      tryFiles(`write to ${cacheDir()}`, () => {
        for (const name of entriesOf(cacheDir())) {
          if (name.startsWith(prefix))
            fs.rmSync(path.join(cacheDir(), name), { recursive: true, force: true, maxRetries: 5 })
        }
        return fs.mkdtempSync(path.join(cacheDir(), prefix))
      }),
      (partial) => Effect.ignore(Effect.try(() => fs.rmSync(partial, { recursive: true, force: true }))),
    )
    yield* Effect.logInfo(`Installing ${pkg.title} (about ${pkg.megabytes} MB) into ${folder}. This happens once.`)
    const started = Date.now()
    const progress = Effect.suspend(() =>
      Effect.logInfo(
        `Installing ${pkg.title}: ${Math.round((Date.now() - started) / 1000)} s, ${megabytesIn(partial)} MB on disk`,
      ),
    )
    yield* Effect.forkScoped(onRealTime(Effect.schedule(progress, Schedule.spaced("5 seconds"))))

    const target = path.join(partial, "package")
    const env = { ...process.env, TMPDIR: partial, PIP_REQUIRE_VIRTUALENV: "false" }
    let complaint = ""
    for (const command of commands) {
      const { failure, stdout, stderr } = yield* run({
        argv: [...command, "--no-deps", "--target", target, `${pkg.name}==${pkg.version}`],
        env,
      })
      if (!failure) {
        // One rename makes it appear whole or not at all.
        return yield* tryFiles(`finish installing ${pkg.title}`, () => {
          fs.rmSync(folder, { recursive: true, force: true })
          fs.renameSync(target, folder)
        })
      }
      complaint = `${path.basename(command[0] ?? "")} ended with ${failure}:\n${lastLines(stderr || stdout, 8)}`
    }
    return yield* engineError(
      `Cannot install ${pkg.title}. ${complaint}\nCheck the network and the free disk space, or ${pkg.otherwise}.`,
    )
  }).pipe(Effect.scoped)

/** Gives the folder that holds the package. Safe to interrupt, and to run twice at once. */
export const install = (pkg: Package): Effect.Effect<string, SparkError> =>
  Effect.gen(function* () {
    if (isInstalled(pkg)) return folderOf(pkg)
    const unusable = (message: string) =>
      engineError(
        `Cannot use the cache folder ${cacheDir()}: ${message}\nSet SPARKWRIGHT_CACHE_DIR to a folder that you can write to.`,
      )
    yield* Effect.try({
      try: () => fs.mkdirSync(cacheDir(), { recursive: true }),
      catch: (cause) => unusable((cause as Error).message),
    })
    const waiting = Effect.logInfo(`Waiting for another process that is installing ${pkg.title}.`)
    yield* Effect.mapError(lock(folderOf(pkg), waiting), ({ message }) => unusable(message))
    if (!isInstalled(pkg)) yield* download(pkg)
    return folderOf(pkg)
  }).pipe(Effect.scoped)
