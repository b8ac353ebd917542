/** Components by `class_path`. */
import { Effect } from "effect"
import { didYouMean } from "../Config/NearMatch.js"
import * as Builtin from "./Builtin/index.js"
import { type Any, isComponent } from "./Component.js"
import { ComponentInstantiationError } from "./Errors.js"
import { importExport, type Options } from "./Modules.js"

const BUILTIN: ReadonlyMap<string, Any> = new Map(Object.entries(Builtin))
const ORIGINAL_PACKAGE = /^pyspark_pipeline_framework\.examples\.(batch\.)?/

/** A built-in's name, `my.module.Export`, `./file.ts#Export` or `package#Export`. */
export const load = (classPath: string, options: Options = {}): Effect.Effect<Any, ComponentInstantiationError> => {
  const short = classPath.replace(ORIGINAL_PACKAGE, "")
  const builtin = BUILTIN.get(short)
  if (builtin) return Effect.succeed(builtin)
  if (/[.#/]/.test(short))
    return importExport(classPath, { what: "a component made with Component.make", is: isComponent }, options)
  const advice =
    didYouMean(short, BUILTIN.keys()) ??
    `The built-in ones are ${[...BUILTIN.keys()].join(", ")}. Name your own as ./file.ts#Export.`
  return new ComponentInstantiationError({
    class_path: classPath,
    looked: [],
    message: `There is no built-in component "${short}". ${advice}`,
  })
}
