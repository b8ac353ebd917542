/** The Python children of one run. Nothing is looked for, installed or started until a component needs it. */
import { Effect, Scope } from "effect"
import * as Environment from "../../Engine/Python/Environment.js"
import * as Interpreter from "../../Engine/Python/Interpreter.js"
import * as Workers from "../../Engine/Python/Workers.js"
import type { SparkError } from "../../Spark/SparkError.js"
import * as Child from "./Child.js"

export interface Pool {
  readonly interpreter: Effect.Effect<Interpreter.Interpreter, SparkError>
  /** A child for the scope, whose PySpark suits that version of Spark. Always the first that is free. */
  readonly borrow: (server?: string) => Effect.Effect<Child.Child, SparkError, Scope.Scope>
  readonly workersOf: (child: Child.Child) => Effect.Effect<Workers.Workers, SparkError>
}

/** `modules` are those that the interpreter is to be asked about. */
export const make = (wish: Interpreter.Wish, modules: ReadonlyArray<string>): Effect.Effect<Pool, never, Scope.Scope> =>
  Effect.gen(function* () {
    const scope = yield* Effect.scope
    const interpreter = once(() => Interpreter.find(wish, modules))
    const environmentFor = once((server: string | undefined) =>
      Effect.flatMap(interpreter(undefined), (found) => Environment.prepare(found, wish, server)),
    )
    const workersIn = once((environment: Environment.Environment) => Scope.extend(Workers.open(environment), scope))
    const children: Array<Child.Child> = []
    const busy = new Set<Child.Child>()

    const borrow: Pool["borrow"] = (server) =>
      Effect.gen(function* () {
        const usual = yield* environmentFor(undefined)
        const environment =
          server === undefined || Environment.fits(usual.client, server) ? usual : yield* environmentFor(server)
        const isFree = (child: Child.Child) => child.environment === environment && child.isAlive() && !busy.has(child)
        const take = Effect.gen(function* () {
          const child = children.find(isFree) ?? (yield* Scope.extend(Child.start(environment), scope))
          if (!children.includes(child)) children.push(child)
          busy.add(child)
          return child
        })
        return yield* Effect.acquireRelease(take, (child) => Effect.sync(() => busy.delete(child)))
      })
    return { interpreter: interpreter(undefined), borrow, workersOf: ({ environment }) => workersIn(environment) }
  })

/** Unlike `Effect.cachedFunction`, it does not keep an interruption, which a timeout of one component may be. */
const once = <K, A>(work: (key: K) => Effect.Effect<A, SparkError>) => {
  const known = new Map<K, Effect.Effect<A, SparkError>>()
  const alone = Effect.unsafeMakeSemaphore(1).withPermits(1)
  const first = (key: K) => Effect.tap(Effect.either(work(key)), (result) => void known.set(key, result))
  return (key: K) => alone(Effect.suspend(() => known.get(key) ?? Effect.flatten(first(key))))
}
