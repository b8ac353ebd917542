/** The faults that end the first try of a run. `draw` gives one that suits the pipeline, or nothing. */
import * as fs from "node:fs"
import * as path from "node:path"
import { flagOf, folderOf } from "./config.js"
import { hasEffects, isCommand, queriesOf, storeOf, storesWrittenBy } from "./pipeline.js"
import { run, runUntilKilled, writeConfig } from "./product.js"
import { evaluate } from "./world.js"

export const isPlanned = (message, { kind, dies }) =>
  kind === "unwritable target" || message.includes(dies ? "SIGKILL" : "planned failure")

/** A late fault leaves more to be resumed wrongly. */
const lateOf = (random, steps) => random.weighted(steps, ({ id }) => (id + 1) ** 2)

const guard = (step) => {
  if (step.query) return { ...step, query: { ...step.query, guarded: true } }
  const last = step.inserts.at(-1)
  return { ...step, inserts: step.inserts.with(-1, { ...last, query: { ...last.query, guarded: true } }) }
}

/** The pipeline with what the fault needs in its config, which stays there for the resume. */
export const prepared = (pipeline, { guarded = [], retries }) => ({
  ...pipeline,
  retries,
  steps: pipeline.steps.map((step) => (guarded.includes(step.id) ? guard(step) : step)),
})

const drawPolicy = (random) => ({ retries: random.chance(0.35), failFast: random.chance(0.55) })

const failing = async (world, pipeline, { failFast }) => {
  const result = await run(writeConfig(world, pipeline), { failFast })
  return { ...result, struck: !result.succeeded }
}

const killing = async (world, pipeline, module, env) => {
  const result = await runUntilKilled(writeConfig(world, pipeline), module, env)
  return { ...result, struck: result.killed }
}

export const FAULTS = {
  query: {
    weight: 3,
    draw: (random, { steps }) => {
      const able = steps.filter((step) => queriesOf(step).length > 0)
      const draws = Array.from({ length: random.chance(0.3) ? 3 : 1 }, () => lateOf(random, able)?.id)
      return able.length > 0 && { guarded: [...new Set(draws)], ...drawPolicy(random) }
    },
    strike: async (world, pipeline, fault) => {
      const set = (value) =>
        evaluate(world, `SELECT reflect('java.lang.System', 'setProperty', '${world.name}', '${value}')`)
      await set("on")
      return failing(world, pipeline, fault).finally(() => set("off"))
    },
  },

  "own component": {
    weight: 6,
    draw: (random, { steps }) => {
      const step = random.pick(steps.filter(({ kind }) => kind === "own"))
      if (!step) return undefined
      const policy = drawPolicy(random)
      const fault = {
        step: step.id,
        after: random.chance(0.1) ? 0 : random.between(1, step.modes.length),
        skew: step.paged && random.chance(0.5) ? 1000 : 0,
        once: policy.retries && random.chance(0.7),
        ...policy,
      }
      if (!step.python) return fault
      // What `open` has written, a retry keeps.
      const opened = step.python.opens && { after: Math.max(fault.after, 1), skew: 0 }
      return { ...fault, ...opened, dies: random.chance(0.25) }
    },
    strike: async (world, pipeline, fault) => {
      const flag = flagOf(world, { id: fault.step })
      fs.writeFileSync(flag, JSON.stringify(fault))
      const result = await failing(world, pipeline, fault)
      const struck = result.struck || !fs.existsSync(flag)
      fs.rmSync(flag, { force: true })
      return { ...result, struck }
    },
  },

  "unwritable target": {
    weight: 2.5,
    draw: (random, pipeline) => {
      const absent = pipeline.steps.flatMap(storesWrittenBy).filter((name) => storeOf(pipeline, name).absent)
      return absent.length > 0 && { store: random.pick(absent), ...drawPolicy(random) }
    },
    // Permissions would not stop root, so a file stands where the target's parent should.
    strike: (world, pipeline, fault) => {
      const parent = path.dirname(folderOf(world, storeOf(pipeline, fault.store)))
      fs.writeFileSync(parent, "")
      return failing(world, pipeline, fault).finally(() => fs.rmSync(parent))
    },
  },

  "kill in publishing": {
    weight: 1.5,
    draw: (random, { steps }) => {
      const writes = steps.filter((step) => hasEffects(step) && !isCommand(step)).length
      return writes > 0 && { at: random.between(1, 4 * writes) }
    },
    strike: (world, pipeline, { at }) => killing(world, pipeline, "crash.mjs", { CRASH_AT: String(at) }),
  },

  "kill at the journal": {
    weight: 3,
    draw: (random, { steps }) => {
      const [writes, when] = [steps.filter(hasEffects).length, random.key({ before: 2, after: 1 })]
      // Before the record of a commit, the write is in place and the journal does not know.
      if (random.chance(0.6)) return { when, text: '"committed"', at: random.between(1, writes) }
      return { when, text: "", at: random.between(3, 2 + steps.length + 2 * writes) }
    },
    strike: (world, pipeline, { at, when, text }) =>
      killing(world, pipeline, "run-laws/crash-journal.mjs", {
        CRASH_AT: String(at),
        CRASH_WHEN: when,
        CRASH_TEXT: text,
      }),
  },
}

export const drawFault = (random, pipeline) => {
  for (;;) {
    const kind = random.weighted(Object.keys(FAULTS), (name) => FAULTS[name].weight)
    const drawn = FAULTS[kind].draw(random, pipeline)
    if (drawn) return { kind, ...drawn }
  }
}
