/** Where the circuit breakers of a pipeline's components keep their state. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Context, Effect, Layer, Option, Schema, Scope } from "effect"
import { lock, tryLock } from "../Disk/FileLock.js"
import { fileNameFor, stateFolder, writeWhole } from "../Disk/Folders.js"
import { CLOSED, memoryStore, type State, type Store } from "../Resilience/CircuitBreaker.js"
import type { Step } from "./Graph/Step.js"

type StoreOf = (pipeline: string, step: Step, slots: number) => Store

/** Without a Layer, a breaker's state lasts as long as its pipeline value does. */
export class Breakers extends Context.Reference<Breakers>()("sparkwright/Breakers", {
  defaultValue: (): StoreOf => {
    const stores = new WeakMap<Step, Store>()
    return (_, step, slots) => {
      const store = stores.get(step) ?? memoryStore(slots)
      stores.set(step, store)
      return store
    }
  },
}) {}

const Saved = Schema.parseJson(
  Schema.Struct({
    format: Schema.Literal(1),
    position: Schema.Literal("closed", "open", "half_open"),
    count: Schema.Number,
    opened_at: Schema.Number,
  }),
)

const load = (file: string): Effect.Effect<State> =>
  Effect.gen(function* () {
    if (!fs.existsSync(file)) return CLOSED
    const { format: _, ...state } = yield* Schema.decode(Saved)(fs.readFileSync(file, "utf8"))
    return state
  }).pipe(
    Effect.orElse(() =>
      Effect.as(Effect.logWarning(`The breaker's state in ${file} cannot be read, so it starts closed.`), CLOSED),
    ),
  )

const fileStore: StoreOf = (pipeline, step, slots) => {
  const fileName = () => path.join(stateFolder("breakers", fileNameFor(pipeline)), `${fileNameFor(step.name)}.json`)
  return {
    hint: "To close it now, use run --reset-breakers.",
    update: (change) =>
      Effect.gen(function* () {
        const file = fileName()
        yield* lock(file)
        const before = yield* load(file)
        const after = change(before)
        writeWhole(file, Schema.encodeSync(Saved)({ format: 1, ...after }))
        return [before, after] as const
      }).pipe(Effect.scoped, Effect.orDie),
    // A slot is a lock, so a trial that is killed gives its slot back.
    trial: (call) =>
      Effect.scopedWith((scope) =>
        Effect.gen(function* () {
          for (let slot = 0; slot < slots; slot++) {
            if (yield* tryLock(`${fileName()}.trial-${slot}`).pipe(Effect.orDie, Scope.extend(scope)))
              return Option.some(yield* call)
          }
          return Option.none()
        }),
      ),
  }
}

/** Keeps breakers in the state folder, by pipeline and component name, so that they last between processes. */
export const layerFile: Layer.Layer<never> = Layer.succeed(Breakers, fileStore)
