/** Refuses to rewrite files that hold more than is read of them. */
import { Effect } from "effect"
import { isText, type SparkType, type StructField } from "../../Schema/DataType.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import { quoteText } from "../../Spark/Names.js"
import { escapeGlob } from "../../Spark/Paths.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { addressOfUri } from "../Look/Listing.js"
import { writeAside } from "../Staging.js"
import { sameName } from "../Target.js"
import type { Site } from "./OldRows.js"

/** `addresses` are those of the files that are to go. */
export const requireIntact = (
  site: Site,
  addresses: Effect.Effect<ReadonlyArray<string>, SparkError>,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    const { driver, target, plan } = site
    const isAdopted = target.kind === "table" && target.type === "EXTERNAL" && plan.format !== "hive"
    const isJson = target.kind === "path" && plan.format === "json" && !driver.info.version.startsWith("3.")
    if (driver.info.engine === "sail" || !(isAdopted || isJson)) return
    const files = (yield* addresses).map((address) => escapeGlob(addressOfUri(address)))
    const loss = files.length === 0 ? undefined : yield* (isJson ? respeltInJson : undeclared)(site, files)
    if (loss) yield* refused(`The files of ${target.shown} must be rewritten, and ${loss}`)
  })

type Fields = ReadonlyArray<Pick<StructField, "name" | "type">>

const strayIn = (found: Fields, declared: Fields): string | undefined => {
  const inner = (type: SparkType): Fields | undefined =>
    typeof type === "string" || type.type === "map"
      ? undefined
      : type.type === "array"
        ? inner(type.elementType)
        : type.fields
  for (const { name, type } of found) {
    const known = declared.find((each) => sameName(each.name, name))
    if (!known) return name
    const [own, wanted] = [inner(type), inner(known.type)]
    const stray = own && wanted && strayIn(own, wanted)
    if (stray) return `${name}.${stray}`
  }
  return undefined
}

/** A table over someone's files may declare only some of their columns, and reads text that it cannot parse as null. */
const undeclared = ({ driver, target, plan: { format } }: Site, files: ReadonlyArray<string>) =>
  Effect.gen(function* () {
    const { columns = [], partitionBy = [], options } = target
    const reader = new DataFrameReader(driver).format(format).options(options).option("recursiveFileLookup", true)
    const stray =
      /^(parquet|orc|avro|json)$/.test(format) &&
      strayIn((yield* reader.option("mergeSchema", true).load(...files).schema).fields, columns)
    if (stray)
      return `they have the column ${stray}, which the table lacks, so its values would be lost.\nAdd it to the table.`
    if (format !== "csv" && format !== "json") return undefined
    const fields = columns
      .filter(({ name }) => !partitionBy.some((each) => sameName(each, name)))
      .map(({ name, type }) => ({ name, type, nullable: true, metadata: {} }))
    const { relation } = reader
      .option("mode", "FAILFAST")
      .schema({ type: "struct", fields })
      .load(...files)
    return yield* writeAside(driver, { relation, format: "noop", mode: "append", target: { path: "noop://" } }).pipe(
      Effect.as(undefined),
      Effect.catchIf(
        ({ reason }) => reason === "Execution",
        ({ message }) =>
          Effect.succeed(
            `they hold what the table's columns cannot, which would be lost: ${message}\nMend that record, or the table's types.`,
          ),
      ),
    )
  })

/** Where the kinds of value differ, Spark reads all as text, and any fraction as a double. */
const respeltInJson = ({ driver, plan }: Site, files: ReadonlyArray<string>) =>
  Effect.gen(function* () {
    const tests = plan.fit.outputs.flatMap(({ name, type }) => {
      const value = `try_element_at(fields, ${quoteText(name)})`
      const exact = (sql: string) => `try_cast(CAST(${sql} AS string) AS decimal(38,18))`
      const changes = isText(type)
        ? `schema_of_variant(${value}) NOT IN ('STRING', 'VOID')`
        : type === "double" &&
          `schema_of_variant(${value}) RLIKE '^(DECIMAL|BIGINT)' AND ${exact(`try_cast(${value} AS double)`)} <> ${exact(value)}`
      return changes
        ? `WHEN ${changes} THEN concat('the value ', left(to_json(${value}), 80), ' of ', ${quoteText(name)})`
        : []
    })
    if (tests.length === 0) return undefined
    const [row] = yield* new DataFrameReader(driver)
      .format("text")
      .option("recursiveFileLookup", true)
      .load(...files)
      .selectExpr("try_cast(try_parse_json(value) AS map<string, variant>) AS fields")
      .selectExpr(`CASE ${tests.join(" ")} END AS changed`)
      .filter("changed IS NOT NULL")
      .limit(1)
      .collect()
    return (
      row &&
      `${row.changed} would not stay as it is in the new rows' type.\nGive that column one kind of value, and the rows a type that holds it.`
    )
  })
