/** Puts one situation to the write law, and gives its outcome and its faults. */
import * as fs from "node:fs"
import { Effect, Either } from "effect"
import { SparkSession, Write } from "../../../src/index.js"
import { use } from "../spark.js"
import { differences, differencesFromPlain, show } from "./compare.js"
import { evolvedColumns, fittedColumns } from "./fitting.js"
import { leftovers } from "./leftovers.js"
import { NOTHING, rowsIn } from "./observe.js"
import { explains, reasonsFor } from "./refusals.js"
import { asAppend } from "./revising.js"
import {
  exists,
  givenColumns,
  givenFormat,
  givenOptions,
  givenPartitioning,
  keepsHistory,
  mergeOptions,
  revises,
  rowsSql,
  sessionSettings,
  targetColumns,
} from "./situation.js"
import { fileTable } from "./targets/file-table.js"
import { folder } from "./targets/folder.js"
import { lakehouse } from "./targets/lakehouse.js"
import { postgres } from "./targets/postgres.js"

/**
 * Each kind of target can `locate` a twin, `build` it by plain means, give a `frame` to cache, `send` our writer to
 * it, `writePlainly` and `observe`.
 */
const TARGETS = {
  path: folder,
  managed: fileTable,
  external: fileTable,
  hive: fileTable,
  bucketed: fileTable,
  delta: lakehouse,
  iceberg: lakehouse,
  postgres,
}

const brief = (error) => `${error.reason}: ${error.message.replaceAll("\n", " ").slice(0, 500)}`

const buildTwin = (s, lane, side, columns) =>
  Effect.gen(function* () {
    const name = `${side}_${s.number}`
    const place = `${lane.root}/${name}`
    fs.mkdirSync(place)
    const twin = TARGETS[s.kind].locate(s, { side, name, folder: place, path: `${place}/target` }, lane)
    if (exists(s)) yield* TARGETS[s.kind].build(s, twin, lane, columns)
    return twin
  })

const modeOf = (s) => (keepsHistory(s) ? "history" : s.mode)

/** Only the component has `incremental`. */
const loadThroughUs = (s, twin, lane, spark, frame) =>
  Effect.zipRight(
    frame.createOrReplaceTempView("given"),
    use(Write, {
      input_view: "given",
      ...(s.address === "path" ? { path: twin.path } : { table: twin.table }),
      ...(givenFormat(s) && { format: givenFormat(s) }),
      mode: modeOf(s),
      options: { ...givenOptions(s, twin), ...(s.kind === "postgres" && lane.postgres.options) },
      partition_by: givenPartitioning(s),
      on_schema_change: s.policy,
      incremental: { column: "id" },
      ...(s.mode === "merge" && { merge_keys: ["id"], ...mergeOptions(s) }),
    }),
  ).pipe(Effect.provideService(SparkSession, spark))

const inCamelCase = (options) =>
  Object.fromEntries(
    Object.entries(options).map(([key, value]) => [key.replace(/_(.)/, (_, letter) => letter.toUpperCase()), value]),
  )

const writeThroughUs = (s, twin, lane, spark) =>
  Effect.flatMap(spark.sql(rowsSql(givenColumns(s), s)), (frame) => {
    if (s.incremental === "yes") return loadThroughUs(s, twin, lane, spark, frame)
    let writer = frame.write
      .mode(modeOf(s))
      .options(givenOptions(s, twin))
      .partitionBy(...givenPartitioning(s))
    if (givenFormat(s)) writer = writer.format(givenFormat(s))
    if (s.mode === "merge") writer = writer.mergeKeys("id")
    if (s.merging !== "none") writer = writer.merging(inCamelCase(mergeOptions(s)))
    // Optional, so that the test also runs on a release that has no policies.
    if (s.policy !== "fail") writer = writer.onSchemaChange?.(s.policy) ?? writer
    return TARGETS[s.kind].send(s, twin, writer, lane)
  })

/** The plain twin starts out evolved and gets fitted rows, so it fails only where the manual promises nothing. */
const onPlainSpark = (s, lane) =>
  Effect.gen(function* () {
    const {
      built,
      written: columns,
      write,
    } = revises(s) ? asAppend(s) : { built: evolvedColumns(s), written: fittedColumns(s), write: s }
    const twin = yield* buildTwin(s, lane, "plain", built)
    const written = yield* Effect.either(TARGETS[s.kind].writePlainly(write, twin, lane, columns))
    return Either.isLeft(written)
      ? { error: written.left }
      : { plain: yield* TARGETS[s.kind].observe(s, twin, lane, lane.plain) }
  })

const judgeFailure = (s, lane, error, { before, after }) =>
  Effect.gen(function* () {
    const touched = differences(after, before).map((difference) => `failed, but changed ${difference}`)
    const reasons = reasonsFor(s)
    const reason = reasons.find((reason) => explains(reason, error))
    if (reason) return { outcome: `refused: ${reason.name}`, faults: touched }
    const bound = reasons.some(({ binds }) => binds)
    const plainError = bound ? undefined : (yield* onPlainSpark(s, lane)).error
    if (plainError) return { outcome: `failed, as plain Spark does with ${plainError.errorClass}`, faults: touched }
    const listed = reasons.map(({ name, names, errors }) => `${name} (${errors.join(" or ")}, with ${names.join(" ")})`)
    const fault = `failed for no listed reason: ${brief(error)}\n    listed: ${listed.join("; ") || "none"}`
    return { outcome: "failed", faults: [fault, ...touched] }
  })

const judgeSuccess = (s, lane, { before, after }) =>
  Effect.gen(function* () {
    const binding = reasonsFor(s).flatMap(({ name, binds }) => (binds ? name : []))
    if (binding.length > 0) return [`went through, although ${binding.join(" and ")}\n    left: ${show(after.rows)}`]
    const { error, plain } = yield* onPlainSpark(s, lane)
    if (error) return [`went through, although plain Spark fails: ${brief(error)}`]
    const given = yield* Effect.flatMap(lane.plain.sql(rowsSql(givenColumns(s), { rows: s.rows })), rowsIn)
    return differencesFromPlain(s, { before, after, plain, given })
  })

export const trial = (s, lane) =>
  Effect.gen(function* () {
    const [target, spark] = [TARGETS[s.kind], lane.ours[s.files]]
    for (const session of [lane.plain, spark]) yield* session.driver.setConfig(sessionSettings(s))
    const twin = yield* buildTwin(s, lane, "ours", targetColumns(s))
    if (s.history === "cached")
      yield* Effect.acquireRelease(target.frame(s, twin, spark).cache(), (frame) => Effect.ignore(frame.unpersist()))
    const before = yield* target.observe(s, twin, lane, spark)

    const written = yield* Effect.either(writeThroughUs(s, twin, lane, spark))
    const after = yield* Effect.catchAll(target.observe(s, twin, lane, spark), (error) =>
      Effect.succeed({ ...NOTHING, rows: [{ unreadable: brief(error) }] }),
    )
    const left = (yield* leftovers(s, twin, lane)).map((name) => `left behind: ${name}`)

    const { outcome, faults } = Either.isLeft(written)
      ? yield* judgeFailure(s, lane, written.left, { before, after })
      : { outcome: "written", faults: yield* judgeSuccess(s, lane, { before, after }) }
    return { outcome, faults: [...faults, ...left] }
  }).pipe(Effect.scoped)
