/** The decision for a table in a database. */
import * as Options from "../../Spark/Options.js"
import { type DatabaseTarget, sameName, type Write } from "../Target.js"
import { widenInPostgres } from "./Conversions.js"
import { type Plan, rulesFor } from "./Decision.js"
import { type Fit, fit, type Output } from "./Fit.js"
import { asText, nativeType, postgresLimits } from "./PostgresValues.js"
import { Refusal } from "./Refusal.js"

export const forDatabase = (target: DatabaseTarget, write: Write, direct: Plan): Plan => {
  const { mode, safe, options, partitionBy } = write
  const { postgres, columns, shown } = target
  if (mode === "overwrite_partitions" || partitionBy.length > 0)
    throw new Refusal("JDBC has no partitions, so it takes neither partition_by nor the mode overwrite_partitions.")
  if (safe && mode === "overwrite" && !postgres)
    throw new Refusal(
      "Only in PostgreSQL can an overwrite keep the old rows if it fails. Set safe: false to accept that, or append.",
    )
  if (safe && mode === "overwrite" && !postgres?.canStage)
    throw new Refusal(
      `An overwrite of ${shown} first writes the rows to a staging table, and this role may not create one beside it.\nGrant it CREATE on the schema, or set safe: false with options.truncate: true.`,
    )
  const strategy = !safe ? "direct" : postgres?.canStage ? "transaction" : "single_partition"
  const dropsTable = !safe && mode === "overwrite" && Options.get(options, "truncate")?.toLowerCase() !== "true"
  if (dropsTable || (!columns && strategy !== "transaction")) return { ...direct, strategy }
  // The definition can change only inside our own transaction.
  const abilities = strategy === "transaction" ? ({ adds: "top level", widen: widenInPostgres } as const) : {}
  const fitted = columns
    ? fit(write.rows, columns, rulesFor(target, write, { ...abilities, fillsIn: true }))
    : direct.fit
  if (!postgres) return { ...direct, strategy, fit: fitted }
  const lacking = columns?.find(
    ({ name }) => !postgres.filled?.includes(name) && !fitted.outputs.some((output) => output.name === name),
  )
  if (lacking && mode === "history" && (write.onSchemaChange ?? "fail") === "fail" && !write.merge?.updateColumns)
    throw new Refusal(
      `${shown} has the column ${lacking.name}, and the rows do not, so new versions would have null there.\nAdd it to the rows, or set on_schema_change: evolve to write without it.`,
    )
  const unknown = fitted.changes.find(({ type }) => !nativeType(type))
  if (unknown)
    throw new Refusal(`PostgreSQL has no type for the column ${unknown.path.join(".")}.\nConvert it with to_json.`)
  return {
    ...direct,
    strategy,
    fit: fitted,
    // A mark that was rounded would load a row twice, or miss one.
    limits: postgresLimits(fitted, columns ?? []).map((limit) =>
      sameName(limit.column, write.incremental?.column ?? "") && limit.harm.startsWith("a time is rounded")
        ? { ...limit, remedy: "Round it in your query" }
        : limit,
    ),
    // Lets text go into a column of any type.
    options: Options.merge(options, { stringtype: "unspecified" }),
    encoding: fitted.outputs.map((output, index) => ({
      name: output.name,
      sql: asText(`c${index}`, output.type, nativeOf(output, fitted, target, write)) ?? `c${index}`,
    })),
  }
}

const nativeOf = (
  { name, type }: Output,
  { changes }: Fit,
  { columns }: DatabaseTarget,
  { options }: Write,
): string => {
  const changed = changes.find(({ path }) => path[0] === name)
  if (changed) return nativeType(changed.type) ?? ""
  if (columns) return columns.find((column) => column.name === name)?.native ?? ""
  const isStated = Options.get(options, "createTableColumnTypes")?.toLowerCase().includes(name.toLowerCase())
  return isStated ? "" : (nativeType(type) ?? "")
}
