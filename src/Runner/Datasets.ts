/** Tells hooks what a component read and made, if any of them has asked. */
import { Effect } from "effect"
import type { Dataset, Detail } from "../Events/Events.js"
import { redactValue } from "../Secrets/Redaction.js"
import type { DataFrame } from "../Spark/DataFrame.js"
import type { WriteTarget } from "../Spark/Driver.js"
import { canonical } from "../Spark/Paths.js"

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
