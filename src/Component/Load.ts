/** Components by `class_path`. */
import { Effect, type Scope } from "effect"
import { didYouMean } from "../Config/NearMatch.js"
import * as Builtin from "./Builtin/index.js"
import { type Any, isComponent } from "./Component.js"
import { ComponentInstantiationError } from "./Errors.js"
import { hasModule, importExport, type Options } from "./Modules.js"
import type * as Python from "./Python/Load.js"

const BUILTIN: ReadonlyMap<string, Any> = new Map(Object.entries(Builtin))
const ORIGINAL_PACKAGE = /^pyspark_pipeline_framework\.examples\.(batch\.)?/

/** Whether it is for Python to say what it means. */
export const mayBePython = (classPath: string, options: Options): boolean =>
  /^[\p{L}\p{N}_-]+(\.[\p{L}\p{N}_-]+)+$/u.test(classPath) &&
  !/^pyspark_pipeline_framework\.examples\.(batch\.)?\w+$/.test(classPath) &&
  !hasModule(classPath, options)

/** Only a pipeline with Python pays for loading this. */
export const openPython = (settings: Python.Settings): Effect.Effect<Python.Python, never, Scope.Scope> =>
  Effect.flatMap(
    Effect.promise(() => import("./Python/Load.js")),
    ({ open }) => open(settings),
  )

/** A built-in's name, `my.module.Export`, `./file.ts#Export`, `package#Export`, or a Python class as `my.module.Class`. */
export const load = (classPath: string, options: Options = {}): Effect.Effect<Any, ComponentInstantiationError> =>
  Effect.gen(function* () {
    const { directory = "." } = options
    const python =
      mayBePython(classPath, options) &&
      (yield* openPython({ directory, folders: [directory], classPaths: [classPath] }))
    return python && (yield* python.has(classPath))
      ? (yield* python.load(classPath, { config: undefined, isUnresolved: false })).component
      : yield* loadOurs(classPath, options)
  }).pipe(Effect.scoped)

const COMPONENT = { what: "a component made with Component.make", is: isComponent }
const NOR_PYTHON = "Nor has Python such a module: in those folders, on PYTHONPATH or among its packages."

/** A built-in one, or one in TypeScript or JavaScript. */
export const loadOurs = (classPath: string, options: Options): Effect.Effect<Any, ComponentInstantiationError> => {
  const short = classPath.replace(ORIGINAL_PACKAGE, "")
  const builtin = BUILTIN.get(short)
  if (builtin) return Effect.succeed(builtin)
  if (/[.#/]/.test(short))
    return importExport(
      classPath,
      { ...COMPONENT, hint: mayBePython(classPath, options) ? NOR_PYTHON : undefined },
      options,
    )
  const advice =
    didYouMean(short, BUILTIN.keys()) ??
    `The built-in ones are ${[...BUILTIN.keys()].join(", ")}. Name your own as ./file.ts#Export.`
  return new ComponentInstantiationError({
    class_path: classPath,
    looked: [],
    message: `There is no built-in component "${short}". ${advice}`,
  })
}
