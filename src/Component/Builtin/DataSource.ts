/** The keys with which the general readers and writers name their data. */
import { Effect, Schema } from "effect"
import { Settings } from "../../Config/Coerce.js"
import { Name, withDefault } from "../../Config/Fields.js"
import { connectorsIn, OWN_ICEBERG_CATALOG } from "../../Spark/Connectors.js"
import { partsOf } from "../../Spark/Names.js"
import * as Options from "../../Spark/Options.js"
import { serviceLocation } from "../../Spark/Paths.js"
import type { Session } from "../../Spark/Session.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { Resource, Traits } from "../Component.js"

export const placeFields = {
  format: Schema.optional(
    Schema.transform(Name, Schema.String, {
      decode: (name) => (name.includes(".") ? name : name.toLowerCase()),
      encode: (name) => name,
    }),
  ),
  path: Schema.optional(Name),
  table: Schema.optional(Name),
  options: withDefault(Settings, {}),
}
export type Place = Schema.Struct.Type<typeof placeFields>

const NEEDS_A_PLACE = /^(csv|json|parquet|orc|avro|text|xml|delta|iceberg)$/

export const placeRule = (place: Place): Schema.FilterOutput => {
  const { format, path, table, options } = place
  if (path !== undefined && table !== undefined)
    return { path: ["table"], message: "give either path or table, not both" }
  if (format === "jdbc") {
    const sources = [table, Options.get(options, "dbtable"), Options.get(options, "query")].filter(
      (source) => source !== undefined,
    )
    return (
      (Options.get(options, "url") !== undefined && sources.length === 1 && path === undefined) ||
      "jdbc needs options.url, and either table or options.query"
    )
  }
  if (table === undefined && formatOf(place) === undefined) return "it needs a format, or a table"
  return path !== undefined || table !== undefined || !NEEDS_A_PLACE.test(format ?? "") || "it needs a path or a table"
}

/** A file's ending stands in for a format that is left out. */
export const formatOf = ({ format, path }: Place): string | undefined =>
  format ?? /\.(csv|json|parquet|orc|avro)l?(\.gz)?$/i.exec(path ?? "")?.[1]?.toLowerCase()

export const optionsOf = (place: Place): Readonly<Record<string, string>> =>
  place.format === "jdbc" && place.table !== undefined ? { ...place.options, dbtable: place.table } : place.options

export const resourceOf = (place: Place): Resource =>
  place.table !== undefined && place.format !== "jdbc"
    ? { table: place.table }
    : { path: place.path ?? serviceLocation(place.format, optionsOf(place)) }

export const placeTraits = (place: Place): Traits => ({
  format: formatOf(place),
  connectors: connectorsIn([`format ${formatOf(place)}`, Options.get(place.options, "url") ?? ""]),
})

/** An Iceberg table that names no catalog is in the one that a local engine gets from us. */
export const tableName = (spark: Session, { format }: Place, table: string): Effect.Effect<string, SparkError> =>
  Effect.gen(function* () {
    const isCatalog = (name: string | undefined) =>
      Effect.map(spark.conf.get(`spark.sql.catalog.${name}`), (type) => /iceberg/i.test(type ?? ""))
    if (format !== "iceberg" || (yield* isCatalog(partsOf(table)[0])) || !(yield* isCatalog(OWN_ICEBERG_CATALOG)))
      return table
    return `${OWN_ICEBERG_CATALOG}.${partsOf(table).length === 1 ? "default." : ""}${table}`
  })
