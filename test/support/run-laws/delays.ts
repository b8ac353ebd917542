/**
 * Makes components that may run side by side run in the worst order: each waits until no later one is under way.
 * A hook cannot stall a run, so the wait is in the Clock, which a component's fiber reads before it starts its work.
 */
import { Clock, Effect, FiberRef, HashMap, Option } from "effect"
import { library } from "./product.js"

const POLL = 25
/** In case the product makes a component wait for an earlier one after both have been let go. */
const PATIENCE = 8000

export const delaysFor = (order) => {
  const [arrived, ended, clock] = [new Set(), new Set(), Clock.make()]
  const isUnderWay = (name) => arrived.has(name) && !ended.has(name)

  const wait = (name) =>
    Effect.gen(function* () {
      arrived.add(name)
      const later = order.slice(order.indexOf(name) + 1)
      // Two quiet polls, since one that has ended may let the next one start.
      for (let [calm, waited] = [0, 0]; calm < 2 && waited < PATIENCE; waited += POLL) {
        yield* Effect.sleep(POLL)
        calm = later.some(isUnderWay) ? 0 : calm + 1
      }
    })

  const currentTimeMillis = Effect.gen(function* () {
    const name = Option.getOrUndefined(HashMap.get(yield* FiberRef.get(FiberRef.currentLogAnnotations), "component"))
    if (name && !arrived.has(name)) yield* wait(name)
    return Date.now()
  })

  const onEvent = (event) => {
    if (event._tag === "ComponentFinished") ended.add(event.result.component_name)
  }

  return {
    inject: (effect) =>
      effect.pipe(
        Effect.provide(library.Hook.layer(library.Hook.make({ name: "delays", onEvent }))),
        Effect.withClock(Object.assign(Object.create(clock), { currentTimeMillis })),
      ),
    tookEffect: () => arrived.size > 0,
    reordered: () =>
      [...ended].filter((name) => arrived.has(name)).join() !== order.filter((name) => arrived.has(name)).join(),
  }
}
