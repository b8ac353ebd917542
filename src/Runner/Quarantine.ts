/** Sets bad rows aside, each once, however often its component is tried and whatever has changed in between. */
import { randomUUID } from "node:crypto"
import { Effect } from "effect"
import { FAILED_CHECKS } from "../Component/Checks.js"
import type { Quarantine } from "../Config/CheckConfig.js"
import type { CheckResult } from "../Events/Results.js"
import { PLAIN } from "../Publish/Staging.js"
import { columnList, quote } from "../Schema/DataType.js"
import { type Column, col, fn, lit } from "../Spark/Column.js"
import type { DataFrame } from "../Spark/DataFrame.js"
import type { WriteTarget } from "../Spark/Driver.js"
import { describe, digestOf, outcomeUnknown, writeOnce } from "../Spark/ExactlyOnce.js"
import { Ledger, type WriteLedger } from "../Spark/Ledger.js"
import { partsOf, showParts } from "../Spark/Names.js"
import type { SparkError } from "../Spark/SparkError.js"
import { Window } from "../Spark/Window.js"
import { makeRoom, stopped } from "./Admission.js"
import { isBuiltIn } from "./Data/Declared.js"
import type { Task } from "./ExecutionContext.js"
import { closure } from "./Graph/Algorithms.js"
import { parentsOf } from "./Graph/Graph.js"
import { quarantineOf } from "./Graph/Step.js"
import { isApplied, pastOf, type Write } from "./Journal/History.js"
import type { Quarantined } from "./Journal/Journal.js"
import { diverged } from "./Journal/Repeat.js"
import { baseLedger, recordIn } from "./JournalLedger.js"
import type { Trail } from "./Trail.js"

/** The journal keeps a hash of each row up to this many. Of more, it can tell only whether all are the same. */
const MOST_ROWS = 2000

const [HASH, NTH] = ["__sparkwright_hash", "__sparkwright_nth"]

interface Rows {
  readonly count: number
  readonly digest: string
  readonly hashes: ReadonlyArray<string> | undefined
}

/** `slot` tells apart the results of one component that are checked. Gives the number of bad rows. */
export const setAside = (
  task: Task,
  trail: Trail,
  slot: string,
  bad: DataFrame,
  results: ReadonlyArray<CheckResult>,
  piece = 0,
): Effect.Effect<number, SparkError> =>
  Effect.gen(function* () {
    const { run, node } = task
    const [stated, target] = [node.step.policy.quarantine as Quarantine, quarantineOf(node.step) as WriteTarget]
    // The first piece of a backfill has cleared what the last run left.
    const config: Quarantine = piece > 0 ? { ...stated, mode: "append" } : stated
    const prefix = `quarantine:${slot}${piece > 0 ? ` piece ${piece}` : ""}:${digestOf(target)}:`
    const earlier = yield* settled(task, bad, prefix, target)
    const last = earlier.at(-1)
    const hash = yield* hashOf(bad, run.runId)
    const rows = yield* rowsOf(bad, hash)
    const basis = yield* basisOf(task, trail, results)
    // Format 1 knows its rows only by their counts.
    const isSame =
      last !== undefined &&
      (last.digest === rows.digest ||
        (last.quarantined
          ? basis !== undefined && last.quarantined.basis === basis
          : last.digest === digestOf(digestOf(results))))
    if (isSame && last.phase === "committed") return rows.count
    if (last?.phase === "sent" && !isSame && config.mode === "append")
      return yield* outcomeUnknown(`The write to the quarantine ${describe(target)}`)

    const resent = isSame ? last : undefined
    const before = config.mode === "append" ? earlier.filter((write) => write !== resent) : []
    const fresh = yield* without(bad, hash, rows, before, target)
    if (fresh.hashes?.length === 0 && (before.length > 0 || piece > 0)) return rows.count
    const key = resent?.key ?? prefix + before.length
    const ledger = ledgerFor(task, key, rows.digest, resent, { basis, hashes: fresh.hashes })
    yield* Effect.provideService(write(fresh.frame, config, target), Ledger, ledger)
    return rows.count
  })

/** The earlier tries' writes that are in place, or that got no answer. */
const settled = ({ run, node }: Task, { driver }: DataFrame, prefix: string, target: WriteTarget) =>
  Effect.gen(function* () {
    const own = () =>
      [...pastOf(run.history, node.step.name).writes.values()].filter(
        ({ key }) => key.startsWith(prefix) || key === `quarantine:${digestOf(target)}:1`,
      )
    for (const { record, phase } of own())
      if (phase === "publishing")
        yield* recordIn(run, { ...record, phase: (yield* driver.recover(target, record)) ? "committed" : "undone" })
    return own().filter(isApplied)
  })

const hashOf = (bad: DataFrame, salt: string): Effect.Effect<Column, SparkError> =>
  Effect.map(bad.columns, (columns) => {
    const cells = columns
      .filter((name) => name !== FAILED_CHECKS)
      .map((name) => fn("coalesce", col(quote(name)).cast("string"), "\0"))
    return fn("substring", fn("md5", fn("concat_ws", "\u0001", salt, ...cells)), 1, 16)
  })

const rowsOf = (bad: DataFrame, hash: Column): Effect.Effect<Rows, SparkError> =>
  Effect.gen(function* () {
    const some = yield* bad
      .select(hash.alias(HASH))
      .limit(MOST_ROWS + 1)
      .collect()
    const hashes = some.map((row) => String(row[HASH])).sort()
    if (hashes.length <= MOST_ROWS) return { count: hashes.length, digest: digestOf(hashes), hashes }
    const [all] = yield* bad.agg(fn("count", 1).alias("count"), fn("sum", fn("crc32", hash)).alias("sum")).collect()
    return { count: Number(all?.count), digest: digestOf(all), hashes: undefined }
  })

/** The same SQL on the same data gives the same rows, even if a column holds the time of day. */
const basisOf = ({ run, node, execution }: Task, { declared }: Trail, results: ReadonlyArray<CheckResult>) =>
  Effect.gen(function* () {
    const upstream = closure([node.index], (index) => parentsOf(run.graph[index], ["view", "session"]))
    if (
      run.graph.some(({ step, index }) =>
        upstream.has(index) ? !isBuiltIn(step) : !step.declares && index < node.index,
      )
    )
      return undefined
    const stamps = yield* Effect.forEach(declared, ({ id }) => execution.provenance.stampOf(id))
    const prints = [...upstream].map((index) =>
      index === node.index && node.step.traits.onlyWrites ? "" : run.fingerprints[index],
    )
    return stamps.includes(undefined) ? undefined : digestOf([results, prints, stamps, run.history.settings])
  })

/** The rows that no earlier try has set aside. */
const without = (bad: DataFrame, hash: Column, rows: Rows, earlier: ReadonlyArray<Write>, target: WriteTarget) =>
  Effect.gen(function* () {
    const [first] = earlier
    if (!first) return { frame: bad, hashes: rows.hashes }
    if (!rows.hashes || earlier.some(({ quarantined }) => !quarantined?.hashes))
      return yield* stopped(diverged(first, "has other bad rows, and cannot tell which of them are new"))
    const there = new Map<string, number>()
    for (const each of earlier.flatMap(({ quarantined }) => quarantined?.hashes ?? []))
      there.set(each, (there.get(each) ?? 0) + 1)
    const left = new Map(there)
    const hashes = rows.hashes.filter((each) => (left.set(each, (left.get(each) ?? 0) - 1).get(each) ?? 0) < 0)
    if ([...left.values()].some((count) => count > 0))
      yield* Effect.logWarning(
        `${describe(target)} keeps rows that an earlier try set aside, and that are no longer among the bad ones.`,
      )
    const known = fn(
      "try_element_at",
      fn("map_from_arrays", lit([...there.keys()]), lit([...there.values()])),
      col(HASH),
    )
    const frame = bad
      .withColumn(HASH, hash)
      .withColumn(NTH, fn("row_number").over(Window.partitionBy(HASH).orderBy(HASH)))
      .filter(col(NTH).gt(fn("coalesce", known, 0)))
      .drop(HASH, NTH)
    return { frame, hashes }
  })

const ledgerFor = (
  task: Task,
  key: string,
  digest: string,
  resent: Write | undefined,
  quarantined: Quarantined,
): WriteLedger => {
  const { run, node, execution, unstaged } = task
  const identity = {
    component: node.step.name,
    key,
    id: resent?.id ?? randomUUID(),
    fingerprint: run.fingerprints[node.index] ?? "",
  }
  return {
    ...baseLedger(run),
    open: (intent) => {
      const entry: ReturnType<WriteLedger["open"]> = {
        id: identity.id,
        earlier: resent,
        unstaged,
        record: (progress) =>
          recordIn(run, { type: "write", ...identity, ...intent, digest, quarantined, ...progress }),
      }
      const room = Effect.flatMap(execution.resolver.storage.written(intent.target as WriteTarget), (places) =>
        makeRoom(task, { places, impact: intent.mode === "append" ? "adds" : "replaces", through: [] }),
      )
      return { ...entry, admit: () => Effect.as(room, entry) }
    },
  }
}

/** It is there for rows that are not as expected, so by default those that it cannot take go beside it, unchanged. */
const write = (bad: DataFrame, { mode, format, on_schema_change }: Quarantine, target: WriteTarget) => {
  const options = format?.toLowerCase() === "csv" ? { header: "true" } : {}
  const spec = {
    ...PLAIN,
    relation: bad.relation,
    mode,
    format,
    options,
    safe: true,
    onSchemaChange: on_schema_change ?? "evolve",
  }
  const to = (target: WriteTarget) => writeOnce(bad.driver, { ...spec, target })
  return Effect.catchIf(
    to(target),
    ({ reason }) => reason === "Invalid" && on_schema_change === undefined && mode === "append",
    (refusal) =>
      Effect.gen(function* () {
        const suffix = `_${digestOf(columnList(yield* bad.schema)).slice(0, 8)}`
        const beside =
          "path" in target
            ? { path: target.path.replace(/\/*$/, suffix) }
            : {
                table: showParts(
                  partsOf(target.table).map((part, index, all) => (index === all.length - 1 ? part + suffix : part)),
                ),
              }
        const result = yield* to(beside)
        yield* Effect.logWarning(
          `The bad rows are in ${describe(beside)}, since the quarantine cannot take them. ${refusal.message.split("\n")[0]}`,
        )
        return result
      }),
  )
}
