/** Describes a table in a database. PostgreSQL is asked for its own types, and for the tables that refer to it. */
import { Effect } from "effect"
import { ask, constant, identifier, isPostgres } from "../../Spark/Database.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver } from "../../Spark/Driver.js"
import * as Options from "../../Spark/Options.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { typeForRows } from "../Decide/PostgresValues.js"
import { ABSENT, columnsOf, type DatabaseTarget, sameName, type Write } from "../Target.js"

export const lookAtDatabase = (driver: Driver, write: Write): Effect.Effect<DatabaseTarget, SparkError> =>
  Effect.gen(function* () {
    const name = Options.get(write.options, "dbtable")
    if (name === undefined) return yield* refused("A JDBC write needs a table.")
    const absent: DatabaseTarget = {
      ...ABSENT,
      kind: "database",
      address: write.target,
      shown: name,
      postgres: undefined,
    }
    if (isPostgres(write.options)) return { ...absent, ...(yield* lookAtPostgres(driver, name, write)) }
    // As for Spark's own write, a table that the database will not read is absent. Any other fault stops that write too.
    const table = new DataFrameReader(driver)
      .format("jdbc")
      .options(Options.without(write.options, "customSchema"))
      .load()
    return yield* Effect.catchIf(
      Effect.map(table.schema, (schema) => ({ ...absent, exists: true, format: "jdbc", columns: columnsOf(schema) })),
      ({ reason }) => reason === "Execution" || reason === "Analysis" || reason === "NotFound",
      () => Effect.succeed(absent),
    )
  })

/** The parts of a name as PostgreSQL reads them: in lower case unless quoted. */
const partsOf = (name: string): Array<string> =>
  Array.from(
    name.matchAll(/"((?:[^"]|"")*)"|[^."]+/g),
    ([plain, quoted]) => quoted?.replaceAll('""', '"') ?? plain.trim().toLowerCase(),
  )

interface Facts {
  readonly exists: boolean
  readonly can_stage: boolean | null
  readonly columns: ReadonlyArray<{
    readonly name: string
    readonly native: string
    readonly computed: boolean
    readonly filled: boolean
  }> | null
  readonly referrers: ReadonlyArray<{ readonly name: string; readonly key: ReadonlyArray<string> }> | null
}

/** A domain counts as the type that it is made of. Keys that the database keeps as the primary one come first. */
const factsOf = (table: string, schema: string | undefined): string => `
  SELECT json_build_object(
    'exists', target IS NOT NULL,
    'can_stage', has_schema_privilege(to_regnamespace(${schema ? constant(identifier(schema)) : "quote_ident(current_schema())"}), 'CREATE'),
    'columns', (
      SELECT json_agg(json_build_object(
        'name', attname,
        'native', CASE typtype WHEN 'd' THEN format_type(typbasetype, typtypmod) ELSE format_type(atttypid, atttypmod) END,
        'filled', atthasdef OR coalesce(to_jsonb(a) ->> 'attidentity', '') <> '',
        'computed', coalesce(to_jsonb(a) ->> 'attgenerated', '') <> '') ORDER BY attnum)
      FROM pg_attribute a JOIN pg_type t ON t.oid = atttypid WHERE attrelid = target AND attnum > 0 AND NOT attisdropped),
    'referrers', (
      SELECT json_agg(json_build_object(
        'name', conrelid::regclass::text,
        'key', (SELECT json_agg(attname ORDER BY attnum) FROM pg_attribute WHERE attrelid = target AND attnum = ANY (confkey))
      ) ORDER BY indisprimary DESC, conname)
      FROM pg_constraint JOIN pg_index ON indexrelid = conindid WHERE contype = 'f' AND confrelid = target AND conrelid <> target)
  )::text AS facts
  FROM (SELECT to_regclass(${constant(table)})::oid AS target) AS given`

const lookAtPostgres = (driver: Driver, name: string, { options, rows }: Write) =>
  Effect.gen(function* () {
    const parts = partsOf(name)
    const table = parts.map(identifier).join(".")
    const [row] = yield* ask(driver, options, factsOf(table, parts.at(-2)))
    const facts: Facts = JSON.parse(String(row?.facts))
    const given = (column: string) =>
      rows.fields.find((field) => field.name === column) ?? rows.fields.find((field) => sameName(field.name, column))
    return {
      exists: facts.exists,
      format: facts.exists ? "jdbc" : undefined,
      columns: facts.columns?.map(({ name, native }) => ({
        name,
        native,
        type: typeForRows(native, given(name)?.type),
      })),
      dependents: [...new Set(facts.referrers?.map((referrer) => referrer.name))],
      postgres: {
        table,
        schemaPrefix: parts
          .slice(0, -1)
          .map((part) => `${identifier(part)}.`)
          .join(""),
        // A schema that is not there is for PostgreSQL to complain of.
        canStage: facts.can_stage ?? !facts.exists,
        referencedKeys: facts.referrers?.map(({ key }) => key) ?? [],
        filled: facts.columns?.flatMap(({ name, filled }) => (filled ? name : [])) ?? [],
        resettable: facts.columns?.flatMap(({ name, computed }) => (computed ? [] : name)) ?? [],
      },
    }
  })
