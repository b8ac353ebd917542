/** The entries of a file whose classes are Python's. */
import { Effect, Either, type Scope } from "effect"
import type { Any as AnyComponent } from "../Component/Component.js"
import { mayBePython, openPython } from "../Component/Load.js"
import { fromHocon } from "../Component/Python/Config.js"
import { child, type Obj, type Scalar, scalarsIn, type Value } from "../Config/Hocon/Value.js"
import { type Entry, pythonOf } from "../Config/Inspect.js"
import type { Problem } from "../Config/Problem.js"
import { type Connector, connectorsIn } from "../Spark/Connectors.js"
import { blockOf, loadingProblem } from "./ConfigBlock.js"
import { referencesIn } from "./ResolveSecrets.js"

export interface PythonComponents {
  /** Gives nothing for a class that is not Python's. */
  readonly load: (
    entry: Value,
    classPath: Scalar,
  ) => Effect.Effect<Either.Either<AnyComponent, Array<Problem>> | undefined>
  /** Those that the code and the configs of the loaded components call for. */
  readonly connectors: () => ReadonlyArray<Connector>
  readonly warmUp: Effect.Effect<void>
}

const NONE: PythonComponents = { load: () => Effect.succeed(undefined), connectors: () => [], warmUp: Effect.void }

const isCandidate = ({ text, origin }: Scalar): boolean => mayBePython(text, { directory: origin.source.directory })

/** We cannot know what a key means to its class, so only one that says `format` or `using` counts as a format. */
const signsIn = (value: Value, key = ""): Array<string> => {
  if (value.kind === "object") return [...value.fields].flatMap(([name, field]) => signsIn(field.value, name))
  return scalarsIn(value).map(({ text }) => (/format|using/i.test(key) ? `format ${text}` : text))
}

export const open = (root: Obj, entries: ReadonlyArray<Entry>): Effect.Effect<PythonComponents, never, Scope.Scope> =>
  Effect.gen(function* () {
    const named = entries
      .flatMap(({ value, config }) => (config?.enabled === false ? [] : scalarsIn(child(value, "class_path"))))
      .filter(isCandidate)
    if (named.length === 0) return NONE
    const python = yield* openPython({
      ...pythonOf(root),
      directory: (child(root, "python") ?? root).origin.source.directory,
      folders: [root, ...named].map(({ origin }) => origin.source.directory),
      classPaths: named.map(({ text }) => text),
    })
    const signs = new Set<string>()
    return {
      warmUp: python.warmUp,
      connectors: () => connectorsIn([...signs]),
      load: (entry, classPath) =>
        Effect.gen(function* () {
          const block = blockOf(entry, "config")
          if (block.kind !== "object" || !isCandidate(classPath) || !(yield* python.has(classPath.text)))
            return undefined
          const use = { config: fromHocon(block), isUnresolved: referencesIn(block).length > 0 }
          const loaded = yield* Effect.either(python.load(classPath.text, use))
          if (Either.isLeft(loaded)) return Either.left([loadingProblem(loaded.left, classPath.origin)])
          const { component, formats, misfit } = loaded.right
          for (const sign of [...signsIn(block), ...formats.map((format) => `format ${format}`)]) signs.add(sign)
          return misfit === undefined
            ? Either.right(component)
            : Either.left([
                {
                  message: `This config does not fit the constructor of ${classPath.text}: ${misfit}.`,
                  origin: block.origin,
                },
              ])
        }),
    }
  })
