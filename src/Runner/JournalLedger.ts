/** The journal as a `Ledger`: where the writes of one try of a component record their progress. */
import { randomUUID } from "node:crypto"
import { Effect } from "effect"
import { digestOf } from "../Spark/ExactlyOnce.js"
import { noLedger, type WriteLedger } from "../Spark/Ledger.js"
import { SparkError } from "../Spark/SparkError.js"
import type { Node } from "./Graph/Graph.js"
import { pastOf } from "./Journal/History.js"
import type { RunContext } from "./RunContext.js"

/** Finds each write's record by its target and by how many writes to that target came before it in the try. */
export const journalLedger = (run: RunContext, { step, index }: Node, kind: "write" | "quarantine"): WriteLedger => {
  const counts = new Map<string, number>()
  return {
    ...noLedger,
    stagingPath: run.settings.staging_path,
    inputs: run.inputPaths,
    open: (intent) => {
      const subject = intent.target ? digestOf(intent.target) : intent.digest
      counts.set(subject, (counts.get(subject) ?? 0) + 1)
      const key = `${kind}:${subject}:${counts.get(subject)}`
      const earlier = pastOf(run.history, step.name).writes.get(key)
      const id = earlier?.digest === intent.digest ? earlier.id : randomUUID()
      const fingerprint = run.fingerprints[index] ?? ""
      return {
        id,
        earlier,
        record: (progress) =>
          Effect.mapError(
            run.record({ type: "write", component: step.name, key, id, fingerprint, ...intent, ...progress }),
            (cause) => new SparkError({ reason: "Execution", message: cause.message, cause }),
          ),
      }
    },
  }
}
