/** A Python class as a component. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Either, Schema, Scope } from "effect"
import type { PythonConfig } from "../../Config/PythonConfig.js"
import type { Wish } from "../../Engine/Python/Interpreter.js"
import * as Component from "../Component.js"
import { ComponentInstantiationError } from "../Errors.js"
import * as Config from "./Config.js"
import { headline, PythonError, type Raised } from "./Errors.js"
import { NO_COMPONENT } from "./Gateway.js"
import * as Pool from "./Pool.js"
import { run } from "./Run.js"

export interface Python {
  /** Whether there is such a module, or may be once the requirements are installed. Installs nothing. */
  readonly has: (classPath: string) => Effect.Effect<boolean>
  readonly load: (classPath: string, use: Use) => Effect.Effect<Loaded, ComponentInstantiationError>
  /** Has a child import PySpark, and does not wait for it. */
  readonly warmUp: Effect.Effect<void>
}

export interface Use {
  /** As JSON. Without it the component takes the config of its step. */
  readonly config: string | undefined
  /** Secrets are still to be filled in. */
  readonly isUnresolved: boolean
}

export interface Loaded {
  readonly component: Component.Any
  /** Those that its code names, as in `.format("delta")`. */
  readonly formats: ReadonlyArray<string>
  /** Why its constructor does not take the config. */
  readonly misfit: string | undefined
}

interface Description {
  readonly abstract: ReadonlyArray<string>
  readonly misfit: string | null
  readonly plannable: boolean
  readonly formats: ReadonlyArray<string>
  readonly input_schema?: Component.Contract | null
  readonly output_schema?: Component.Contract | null
  readonly unreadSchemas?: Raised
}

const UNDESCRIBED: Description = { abstract: [], misfit: null, plannable: false, formats: [] }

const AnyConfig = Schema.Record({ key: Schema.String, value: Schema.Unknown })

const moduleOf = (classPath: string): string => classPath.slice(0, classPath.lastIndexOf("."))

const usesSpark = (raised: Raised | null): boolean =>
  raised !== null &&
  (raised.message.includes(NO_COMPONENT) ||
    raised.message.includes("NO_ACTIVE_OR_DEFAULT_SESSION") ||
    usesSpark(raised.cause))

const hintFor = ({ type, message }: Raised, classPath: string, { folders }: Wish): string => {
  const [, missing] = (type === "ModuleNotFoundError" && /named '([^']+)'/.exec(message)) || []
  if (missing === undefined) return ""
  return missing.split(".")[0] === classPath.split(".")[0]
    ? `\nModules are looked for in ${folders.join(", ")} and PYTHONPATH.`
    : "\nAdd its package to python.requirements, or set python.executable to a Python that has it."
}

const describe = (pool: Pool.Pool, wish: Wish, classPath: string, { config, isUnresolved }: Use) =>
  Effect.gen(function* () {
    const fail = (message: string, cause?: unknown) =>
      new ComponentInstantiationError({
        class_path: classPath,
        looked: wish.folders,
        message: `Cannot load "${classPath}": ${message}`,
        cause,
      })
    const answer = yield* Effect.mapError(
      Effect.scoped(
        Effect.flatMap(pool.borrow(), (child) =>
          child.ask<Description>("describe", {
            class_path: classPath,
            config: config ?? null,
            may_construct: !isUnresolved,
          }),
        ),
      ),
      (error) => fail(error.message, error),
    )
    if (Either.isLeft(answer)) {
      const late = `The module of ${classPath} uses Spark as it is imported, so the class is not checked before it runs, and its schemas not at all.`
      if (usesSpark(answer.left)) return yield* Effect.as(Effect.logWarning(late), UNDESCRIBED)
      const error = new PythonError(answer.left)
      return yield* fail(error.message + hintFor(answer.left, classPath, wish), error)
    }
    const { abstract, unreadSchemas } = answer.right
    if (abstract.length > 0) return yield* fail(`the class does not define ${abstract.join(" and ")}.`)
    if (unreadSchemas)
      yield* Effect.logWarning(
        `The schemas of ${classPath} are not checked, since they cannot be read before it runs: ${headline(unreadSchemas)}`,
      )
    return answer.right
  })

export interface Settings extends PythonConfig {
  /** Where its relative paths start. */
  readonly directory: string
  /** Those of the files that name the classes. */
  readonly folders: ReadonlyArray<string>
  readonly classPaths: ReadonlyArray<string>
}

const wishOf = ({ executable, requirements = [], directory, folders }: Settings): Wish => {
  const located = (text: string) => path.resolve(directory, text)
  return {
    executable: executable?.includes("/") ? located(executable) : executable,
    requirements: requirements.map((each) => (/^\.\.?\/|^[^:@]+\.(txt|whl)$/.test(each) ? located(each) : each)),
    folders: [...new Set([...folders, "."].map((folder) => path.resolve(folder)))],
  }
}

/** For the components that outlive the scope that loaded them: each run of theirs has a pool for each place. */
const poolsOfRuns = new WeakMap<Scope.Scope, Map<string, Effect.Effect<Pool.Pool>>>()

const poolOfRun = (wish: Wish) => (scope: Scope.Scope) =>
  Effect.suspend(() => {
    const [pools, key] = [poolsOfRuns.get(scope) ?? new Map(), JSON.stringify(wish)]
    if (!pools.has(key)) pools.set(key, Effect.runSync(Effect.cached(Scope.extend(Pool.make(wish, []), scope))))
    poolsOfRuns.set(scope, pools)
    return pools.get(key) as Effect.Effect<Pool.Pool>
  })

/** Its components run in the children that loaded them, for as long as the scope lasts. */
export const open = (settings: Settings): Effect.Effect<Python, never, Scope.Scope> =>
  Effect.gen(function* () {
    const wish = wishOf(settings)
    const pool = yield* Pool.make(wish, [...new Set(settings.classPaths.map(moduleOf))])
    let [isOpen, isUsed] = [true, false]
    yield* Effect.addFinalizer(() =>
      Effect.sync(() => {
        isOpen = false
      }),
    )
    const isBeside = (module: string) =>
      wish.folders.some((folder) =>
        [".py", "/__init__.py"].some((ending) =>
          fs.existsSync(path.join(folder, module.replaceAll(".", "/") + ending)),
        ),
      )
    return {
      has: (classPath) =>
        isBeside(moduleOf(classPath)) ||
        classPath.startsWith("pyspark_pipeline_framework.") ||
        wish.requirements.length > 0
          ? Effect.succeed(true)
          : Effect.match(pool.interpreter, {
              onSuccess: ({ modules }) => modules.includes(moduleOf(classPath)),
              onFailure: () => wish.executable !== undefined,
            }),
      load: (classPath, use) =>
        Effect.map(
          describe(pool, wish, classPath, use),
          ({ input_schema, output_schema, plannable, formats, misfit }) => {
            isUsed = true
            const component = Component.make({
              name: classPath,
              config: AnyConfig,
              plannable,
              ...(input_schema && { inputSchema: input_schema }),
              ...(output_schema && { outputSchema: output_schema }),
              run: (config) =>
                run({
                  classPath,
                  config: use.config ?? Config.fromPlain(config),
                  onSchemaChange: settings.on_schema_change,
                  pool: isOpen ? () => Effect.succeed(pool) : poolOfRun(wish),
                }),
            })
            return { component, formats, misfit: misfit ?? undefined }
          },
        ),
      warmUp: Effect.suspend(() =>
        isUsed
          ? Effect.ignore(Effect.scoped(Effect.flatMap(pool.borrow(), (child) => child.send("warmUp"))))
          : Effect.void,
      ),
    }
  })
