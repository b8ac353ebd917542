/** Reads from PostgreSQL with its times as they are stored, and warns of the values that Spark's types cannot hold. */
import { Effect } from "effect"
import { quote, type SparkType, type StructField, show } from "../Schema/DataType.js"
import { expr } from "../Spark/Column.js"
import { ask, identifier } from "../Spark/Database.js"
import type { DataFrame } from "../Spark/DataFrame.js"
import { quoteText } from "../Spark/Names.js"
import * as Options from "../Spark/Options.js"
import type { Session } from "../Spark/Session.js"
import type { SparkError } from "../Spark/SparkError.js"

type Settings = Readonly<Record<string, string>>

const MOST_SECONDS = 10

export const readPostgres = (
  spark: Session,
  plain: DataFrame,
  options: Settings,
): Effect.Effect<DataFrame, SparkError> =>
  Effect.gen(function* () {
    if (spark.driver.isSimulated?.("jdbc:postgresql:")) return plain
    const { fields } = yield* plain.schema
    const doubtful = fields.filter(({ type }) => /^(array<)*(timestamp|date|decimal\(38,)/.test(show(type)))
    if (doubtful.length === 0) return plain
    const query = Options.get(options, "query")
    const source = `(SELECT * FROM ${query === undefined ? Options.get(options, "dbtable") : `(${query}\n) AS given`})`
    const session = Object.fromEntries(
      Object.entries(options).filter(([key]) => /^(sessionInitStatement|prepareQuery)$/i.test(key)),
    )
    const question: Question = (sql, more) => ask(spark.driver, options, sql, { ...session, ...more })
    yield* warnOfInexact(question, source, doubtful, Options.get(options, "dbtable") ?? "the query")
    return yield* inSessionZone(
      spark,
      plain,
      question,
      source,
      doubtful.filter(({ type }) => /timestamp\b/.test(show(type))),
    )
  })

type Question = (sql: string, more?: Options.Options) => ReturnType<typeof ask>

const depthOf = (type: SparkType): number =>
  typeof type === "object" && type.type === "array" ? 1 + depthOf(type.elementType) : 0

const warnOfInexact = (question: Question, source: string, fields: ReadonlyArray<StructField>, shown: string) => {
  const tests = fields.map(({ name, type }, index) => {
    const [, scale] = /decimal\(38,(\d+)\)/.exec(show(type)) ?? []
    const text = `source.${identifier(name)}::text`
    return `max(${text}) FILTER (WHERE ${text} ${scale ? `~ '[.][0-9]{${scale}}[0-9]*[1-9]'` : "LIKE '%infinity%'"}) AS c${index}`
  })
  return question(`SELECT ${tests.join(", ")} FROM ${source} AS source`, { queryTimeout: MOST_SECONDS }).pipe(
    Effect.flatMap(([found]) =>
      Effect.forEach(fields, ({ name, type }, index) =>
        found?.[`c${index}`] === null
          ? Effect.void
          : Effect.logWarning(
              `The column ${name} of ${shown} holds ${found?.[`c${index}`]}, which Spark's ${show(type)} cannot hold exactly. To keep it, cast it to text in options.query.`,
            ),
      ),
    ),
    Effect.catchIf(
      ({ reason }) => reason === "Execution",
      ({ message }) =>
        Effect.logWarning(
          `Could not look through ${shown} for an infinity or a number that Spark would round, in ${fields.map(({ name }) => name).join(", ")}: ${message.split("\n")[0]}`,
        ),
    ),
  )
}

/** The driver takes a `timestamp` without zone to be in the zone of its machine, and the session may have another. */
const inSessionZone = (
  spark: Session,
  plain: DataFrame,
  question: Question,
  source: string,
  times: ReadonlyArray<StructField>,
) =>
  Effect.gen(function* () {
    if (times.length === 0) return plain
    const types = times.map(({ name }, index) => `pg_typeof(source.${identifier(name)})::text AS c${index}`)
    const [found] = yield* question(
      `SELECT current_setting('TimeZone') AS zone, ${types.join(", ")} FROM (SELECT 1) AS one LEFT JOIN ${source} AS source ON false`,
    )
    // The driver gives the database its machine's zone, and there GMT+3 is west of Greenwich.
    const machine = String(found?.zone).replace(/^GMT([+-])/, (_, sign) => `GMT${sign === "+" ? "-" : "+"}`)
    const own = (yield* spark.conf.get("spark.sql.session.timeZone")) ?? machine
    const local = times.filter((_, index) => /without time zone/.test(String(found?.[`c${index}`])))
    if (own.replace("Etc/", "") === machine.replace("Etc/", "") || local.length === 0) return plain
    const moved = (name: string, value: string, depth: number): string => {
      if (depth > 0) return `transform(${value}, t${depth} -> ${moved(name, `t${depth}`, depth - 1)})`
      const wallClock = `from_utc_timestamp(${value}, ${quoteText(machine)})`
      const instant = `to_utc_timestamp(${wallClock}, ${quoteText(own)})`
      const skipped = `The column ${name} holds a time that clocks skip in ${own}. Set options.preferTimestampNTZ: true to read it as it is.`
      return `IF(from_utc_timestamp(${instant}, ${quoteText(own)}) <> ${wallClock}, raise_error(${quoteText(skipped)}), ${instant})`
    }
    return plain.withColumns(
      Object.fromEntries(local.map(({ name, type }) => [name, expr(moved(name, quote(name), depthOf(type)))])),
    )
  })
