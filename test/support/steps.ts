/** Pipelines built in code, out of components that need no Spark. */
import { Effect } from "effect"
import { Component, Pipeline, Runner } from "../../src/index.js"
import { quiet } from "./spark.js"

/** `[name, { run, reads, writes, ...options }]`. With `reads: null` it declares nothing. */
export const pipelineOf = (steps, options) =>
  steps.reduce(
    (pipeline, [name, { run = Effect.void, reads = [], writes = [], ...more } = {}]) => {
      const declared = reads === null ? {} : { reads: () => reads, writes: () => writes }
      return Pipeline.add(name, Component.make({ name, ...declared, run: () => run }), {}, more)(pipeline)
    },
    Pipeline.make("test", options),
  )

export const runSteps = (steps, options) => Runner.run(pipelineOf(steps), options).pipe(Effect.provide(quiet))
