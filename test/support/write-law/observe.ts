/** Reads the rows, columns and definition of a target into plain data. */
import { Effect } from "effect"
import { showNullable } from "../../../src/Schema/DataType.js"
import { rowsOf } from "../spark.js"

export const NOTHING = { rows: [], columns: [], definition: {} }

const MICROSECONDS = `"yyyy-MM-dd'T'HH:mm:ss.SSSSSS"`
const AS_JSON = `to_json(struct(*), map('ignoreNullFields', 'false', 'timestampFormat', ${MICROSECONDS}, 'timestampNTZFormat', ${MICROSECONDS})) AS json`

/** Times are the wall-clock times of the session. */
export const rowsIn = (frame) =>
  Effect.map(frame.selectExpr(AS_JSON).collect(), (rows) => rows.map(({ json }) => JSON.parse(json)))

export const columnsOf = ({ fields }) => fields.map(({ name, type }) => ({ name, type: showNullable(type) }))

const DETAILS =
  /^(Type|Provider|Location|Comment|Num Buckets|Bucket Columns|Sort Columns|Serde Library|InputFormat|OutputFormat|Partition Provider)$/
/** What the metastore and the formats keep for themselves. */
const BOOKKEEPING =
  /^(transient_lastDdlTime|last_modified_\w+|serialization\.format|path|current-snapshot-id|delta\..*)=/

const definitionIn = (lines) => {
  const definition = { partitioning: [], "column comments": [] }
  let section = "columns"
  for (const { col_name: name, data_type: value, comment } of lines) {
    if (name === "" || name === "# col_name") continue
    if (name.startsWith("# ")) section = name
    else if (section === "columns" && comment) definition["column comments"].push(`${name}: ${comment}`)
    else if (section.startsWith("# Partition")) definition.partitioning.push(name)
    else if (section.includes("Default")) definition["column defaults"] = `${name}: ${comment}`
    else if (DETAILS.test(name)) definition[name] = value.replace(/(ours|plain)_\d+/g, "twin")
    else if (name.endsWith(" Properties")) {
      const pairs = value.slice(1, -1).split(/, ?(?=[\w.-]+=)/)
      for (const pair of pairs.filter((pair) => pair !== "" && !BOOKKEEPING.test(pair)))
        definition[`${name}: ${pair.replace(/=.*/s, "").toLowerCase()}`] = pair.replace(/^[^=]*=/, "")
    }
  }
  return definition
}

/** It refreshes nothing: a session must see what it has written. */
export const observeTable = (spark, table) =>
  Effect.gen(function* () {
    const definition = definitionIn(yield* rowsOf(spark, `DESCRIBE TABLE EXTENDED ${table}`))
    const frame = spark.table(table)
    return { rows: yield* rowsIn(frame), columns: columnsOf(yield* frame.schema), definition }
  })

export const orNothing = Effect.catchIf(
  (error) => error.reason === "NotFound" && error.errorClass?.startsWith("TABLE_OR_VIEW_NOT_FOUND"),
  () => Effect.succeed(NOTHING),
)
