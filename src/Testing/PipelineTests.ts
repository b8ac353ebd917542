/** Runs pipeline tests: given rows in some views, expect rows in others. */

import { Effect, Either, Layer, Logger, LogLevel } from "effect"
import { load } from "../App/Load.js"
import { messageOf } from "../Component/Errors.js"
import { didYouMean } from "../Config/NearMatch.js"
import { type InvalidConfigError, invalid } from "../Config/Problem.js"
import { SparkSession } from "../Engine/Layer.js"
import { isPerSession } from "../Engine/Settings.js"
import { columns, toJson } from "../Hooks/Terminal.js"
import { closure } from "../Runner/Graph/Algorithms.js"
import { type Graph, type Node, parentsOf } from "../Runner/Graph/Graph.js"
import { outputSchemaOf } from "../Runner/Graph/Parts.js"
import * as Pipeline from "../Runner/Graph/Pipeline.js"
import { viewsOf } from "../Runner/Graph/Step.js"
import * as LaterViews from "../Runner/LaterViews.js"
import { validGraph } from "../Runner/Preflight.js"
import { run } from "../Runner/Runner.js"
import * as SchemaDefinition from "../Schema/SchemaDefinition.js"
import { redact } from "../Secrets/Redaction.js"
import { Secrets } from "../Secrets/Secrets.js"
import type { Row } from "../Spark/Driver.js"
import { partsOf, viewName } from "../Spark/Names.js"
import * as Session from "../Spark/Session.js"
import type { SparkError } from "../Spark/SparkError.js"
import { divert } from "./DivertingDriver.js"
import * as TestFile from "./TestFile.js"
import * as TestRows from "./TestRows.js"
import * as TestSpark from "./TestSpark.js"

export interface TestResult {
  readonly file: string
  readonly name: string
  /** `failed` is a difference in rows; `error` is a test that could not be run to its end. */
  readonly status: "passed" | "failed" | "error"
  readonly duration_ms: number
  readonly message?: string
}

export interface Options {
  readonly engine?: "spark" | "sail" | undefined
  readonly keepWarmSeconds?: number | undefined
  readonly onResult?: (result: TestResult) => Effect.Effect<void>
}

const SHOWN_ROWS = 20

const describeDiff = (rows: TestFile.Rows, { columns: names, missing, unexpected }: TestRows.RowDiff): string => {
  const lines = (mark: string, all: ReadonlyArray<Row>) =>
    all.slice(0, SHOWN_ROWS).map((row) => [mark, ...Object.values(row).map((value) => toJson(value))])
  const message = `${rows.origin}: view "${rows.name}" lacks ${missing.length} expected row(s) (-), and has ${unexpected.length} other(s) (+)`
  return [
    message,
    ...columns([["", ...names], ...lines("-", missing), ...lines("+", unexpected)]).map((line) => `  ${line}`),
  ].join("\n")
}

/** The components that make the expected views, back to those whose views are given. */
const between = (graph: Graph, test: TestFile.TestFile): Effect.Effect<ReadonlySet<number>, InvalidConfigError> =>
  Effect.gen(function* () {
    const given = new Set(test.given.map(({ name }) => viewName(name)))
    const makes = ({ step }: Node) => viewsOf(step.writes).map(viewName)
    const silent = graph
      .filter(({ step }) => step.component && !step.component.writes && step.type !== "sink" && step.type !== "source")
      .map(({ index }) => index)
    const known = graph.flatMap(({ step, reads, indirectReads }) =>
      [...step.writes, ...reads, ...indirectReads].flatMap((resource) => Object.values(resource).map(viewName)),
    )
    const anySilent = graph.some(({ step }) => !step.declares)
    for (const { name, origin } of [...test.given, ...test.expect]) {
      if (!anySilent && !known.includes(viewName(name)))
        return yield* invalid(`The pipeline has no view "${name}".`, origin, didYouMean(name, known))
    }
    const isNeeded = (index: number) =>
      !makes(graph[index] as Node).some((view) => given.has(view)) ||
      (graph[index] as Node).reads.some(
        (read) => "view" in read && makes(graph[index] as Node).includes(viewName(read.view)),
      )
    /** Rows that are given for its target are what it finds there. */
    const loads = ({ step: { traits } }: Node) =>
      traits.isIncremental || (traits.revises && traits.rowsName !== undefined)
    const writes = (node: Node, name: string) =>
      (loads(node) || node.step.traits.rowsName !== undefined) &&
      node.step.writes.some((write) => Object.values(write).some((each) => viewName(each) === viewName(name)))
    const ends = test.expect.flatMap(
      ({ name }) =>
        graph.findLast((node) => makes(node).includes(viewName(name)) || writes(node, name))?.index ?? silent,
    )
    return closure(ends.filter(isNeeded), (index) => {
      const node = graph[index] as Node
      const unsure =
        !node.step.declares || node.reads.some((read) => "table" in read && !given.has(viewName(read.table)))
      const declared = parentsOf(node, ["depends_on"]).filter(
        (parent) => unsure && (silent.includes(parent) || makes(graph[parent] as Node).length > 0),
      )
      const fromData = parentsOf(node, ["data"]).filter(
        (parent) =>
          loads(graph[parent] as Node) ||
          !graph[parent]?.step.writes.some((write) => Object.values(write).some((name) => given.has(viewName(name)))),
      )
      return [...parentsOf(node, ["view", "session"]), ...declared, ...fromData].filter(isNeeded)
    })
  })

const failuresOf = (test: TestFile.TestFile, engine: Options["engine"]) =>
  Effect.gen(function* () {
    const { pipeline, config } = yield* load(test.pipeline, { overrides: test.overrides })
    const isGiven = (table: string) => Effect.succeed(test.given.some(({ name }) => viewName(name) === table))
    const graph = yield* LaterViews.settle(pipeline, yield* validGraph(pipeline), {}, isGiven)
    const needed = yield* between(graph, test)
    const chosen = graph.filter(({ index }) => needed.has(index)).map(({ step }) => step)
    const names = new Set(chosen.map((step) => step.name))
    // A test that is wrong stays wrong, however often it is tried.
    const steps = chosen.map((step) => ({
      ...step,
      policy: {
        ...step.policy,
        depends_on: step.policy.depends_on.filter((name) => names.has(name)),
        retry: undefined,
        circuit_breaker: undefined,
      },
    }))
    const spark_conf = Object.fromEntries(
      Object.entries(config.spark.spark_conf).filter(
        ([key, value]) => isPerSession(key) && !value.startsWith("secret://"),
      ),
    )

    return yield* Effect.gen(function* () {
      const spark = yield* SparkSession
      const { driver, standIns } = divert(spark.driver, {
        purpose: "a test",
        sealed: true,
        keep: (frame) => Effect.succeed(frame),
      })
      const placed = <A>(rows: TestFile.Rows, work: Effect.Effect<A, SparkError>) =>
        Effect.mapError(work, ({ message }) => invalid(`"${rows.name}": ${message}`, rows.origin))
      for (const rows of test.given) {
        const maker = graph.find(({ step }) => viewsOf(step.writes).map(viewName).at(-1) === viewName(rows.name))
        const promised = maker && outputSchemaOf(graph, maker.step)
        const schema =
          rows.schema ?? (promised && Either.getOrUndefined(Either.try(() => SchemaDefinition.toStructType(promised))))
        const frame = yield* placed(rows, TestRows.givenFrame(spark, rows, schema))
        yield* standIns.add(
          rows.name.includes("/") ? { path: rows.name } : { table: rows.name },
          frame.relation,
          yield* frame.schema,
        )
        if (partsOf(rows.name).length > 1 || rows.name.includes("/")) continue
        yield* frame.createOrReplaceTempView(rows.name)
        standIns.views.add(rows.name.toLowerCase())
      }
      // Whatever our reading of a statement has missed, Spark itself then reads no file that SQL names.
      if (spark.driver.info.engine === "spark") yield* spark.conf.set("spark.sql.runSQLOnFiles", false)
      // Sail keeps checked rows in files, which a test could not tell from real data.
      const sealed = Session.make(
        driver.info.engine === "sail" ? { ...driver, snapshot: (relation) => Effect.succeed(relation) } : driver,
      )
      const part = Pipeline.fromSteps<string, SparkSession>(
        pipeline.name,
        { ...pipeline.settings, mode: "batch", staging_path: undefined },
        steps,
      )
      const result = yield* run(part, { skipValidation: true }).pipe(
        Effect.provideService(SparkSession, sealed),
        Effect.provide(Secrets.layer()),
      )
      const broken = result.component_results.find(({ error }) => error)
      if (broken || result.error)
        return yield* Effect.fail(
          broken ? `Component "${broken.component_name}" failed: ${broken.error?.message}` : result.error?.message,
        )
      const diffs = yield* Effect.forEach(test.expect, (rows) =>
        Effect.map(placed(rows, TestRows.diff(spark, sealed.table(rows.name), rows)), (diff) => ({ rows, diff })),
      )
      return diffs
        .filter(({ diff }) => diff.missing.length + diff.unexpected.length > 0)
        .map(({ rows, diff }) => describeDiff(rows, diff))
    }).pipe(Effect.provide(TestSpark.layer({ spark_conf, engine }, { keepWarmSeconds: 0 })))
  }).pipe(Effect.scoped)

const runOne = (file: string, engine: Options["engine"]): Effect.Effect<TestResult> =>
  Effect.gen(function* () {
    const startedAt = Date.now()
    let name = file
    const outcome = yield* Effect.either(
      Effect.flatMap(TestFile.read(file), (test) => {
        name = test.name
        return failuresOf(test, engine)
      }),
    )
    const message = Either.match(outcome, { onLeft: messageOf, onRight: (failures) => failures.join("\n") })
    const status = Either.isLeft(outcome) ? "error" : message ? "failed" : "passed"
    return { file, name, status, duration_ms: Date.now() - startedAt, ...(message ? { message: redact(message) } : {}) }
  })

/** As `sparkwright test`. `location` is a `*.test.conf` file, or a folder to search. Each test has its own session on one engine. */
export const runTests = (
  location = ".",
  { engine, keepWarmSeconds, onResult }: Options = {},
): Effect.Effect<Array<TestResult>, InvalidConfigError | SparkError> =>
  Effect.gen(function* () {
    const files = yield* TestFile.find(location)
    yield* Layer.build(SparkSession.layer({ app_name: "Tests", engine }, { keepWarmSeconds, sandbox: true }))
    return yield* Effect.forEach(files, (file) =>
      Effect.tap(
        Logger.withMinimumLogLevel(runOne(file, engine), LogLevel.Warning),
        (result) => onResult?.(result) ?? Effect.void,
      ),
    )
  }).pipe(Effect.scoped)
