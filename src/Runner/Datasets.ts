/** Tells hooks what a component read and made, if any of them has asked. */
import { Effect, Option } from "effect"
import { type Dataset, type Detail, wanted as wantedDetails } from "../Events/Events.js"
import { redactValue } from "../Secrets/Redaction.js"
import type { DataFrame } from "../Spark/DataFrame.js"
import type { WriteTarget } from "../Spark/Driver.js"
import { canonical } from "../Spark/Paths.js"
import { SparkSession } from "../Spark/SparkSession.js"
import type { Node } from "./Graph/Graph.js"
import { storedOf } from "./Graph/Step.js"
import type { RunContext } from "./RunContext.js"

const SAMPLE_ROWS = 5

export const datasetOf = (target: WriteTarget): Dataset =>
  redactValue("path" in target ? { kind: "path", name: canonical(target.path) } : { kind: "table", name: target.table })

const plain = (value: unknown): unknown =>
  JSON.parse(
    JSON.stringify(value, (_, item) =>
      typeof item === "bigint"
        ? String(item)
        : item instanceof Map
          ? [...item]
          : item instanceof Uint8Array
            ? `${item.length} bytes`
            : item,
    ),
  )

/** A hook's curiosity never fails a component: what cannot be had is left out. */
export const describe = (dataset: Dataset, frame: DataFrame, wanted: ReadonlySet<Detail>): Effect.Effect<Dataset> =>
  Effect.gen(function* () {
    const schema = wanted.size > 0 ? yield* Effect.orElseSucceed(frame.schema, () => undefined) : undefined
    const rows = wanted.has("samples")
      ? yield* Effect.orElseSucceed(frame.limit(SAMPLE_ROWS).collect(), () => undefined)
      : undefined
    return {
      ...dataset,
      ...(schema ? { schema } : {}),
      ...(rows ? { sample: redactValue(plain(rows) as Array<Record<string, unknown>>) } : {}),
    }
  })

export const announce = (
  run: RunContext,
  { step, reads }: Node,
  written: ReadonlyArray<Dataset>,
  views: ReadonlyArray<string>,
): Effect.Effect<void> =>
  Effect.gen(function* () {
    const wanted = yield* wantedDetails
    if (wanted.size === 0) return
    const outputs = [...written]
    const spark = Option.getOrUndefined(yield* Effect.serviceOption(SparkSession))
    if (spark)
      for (const name of new Set(views))
        outputs.push(yield* describe({ kind: "view", name }, spark.table(name), wanted))
    // The view of a plain reader has the columns of what it read.
    const isReader = step.reads.length === 1 && !step.traits.sql && step.component?.name.startsWith("Read")
    const schema = isReader ? outputs[0]?.schema : undefined
    const inputs = storedOf(reads).map((read) => ({ ...datasetOf(read), ...(schema ? { schema } : {}) }))
    yield* run.emit({ _tag: "ComponentData", component_name: step.name, component_type: step.type, inputs, outputs })
  })
