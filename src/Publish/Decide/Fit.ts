/** Compares the rows' columns with the target's, and gives the projection and the changes that make them agree. Pure. */
import { quote, type SparkType, type StructType, showNullable } from "../../Schema/DataType.js"
import type { OnSchemaChange } from "../../Spark/Driver.js"
import { ANY, ANY_NUMBER, type Column, sameName } from "../Target.js"
import { holds, survives, type Widen } from "./Conversions.js"
import { Refusal, refuseValue } from "./Refusal.js"

/** What a kind of target can do, and what the user allows. */
export interface Rules {
  readonly shown: string
  readonly policy: OnSchemaChange
  /** Where a column can be added, if that is allowed at all. */
  readonly adds: "nowhere" | "top level" | "anywhere"
  readonly widen: Widen
  /** Whether the target fills in by itself a column that the rows lack. */
  readonly fillsIn: boolean
  /** The columns that the rows may have only to say what is to be done with them. */
  readonly omits?: ReadonlyArray<string>
  /** Whether a column that is void can still be given a type. */
  readonly typesVoid?: boolean
  /** Whether `evolve` would allow more than these rules do. */
  readonly couldEvolve: { readonly adds: boolean; readonly widen: Widen }
}

export interface SchemaChange {
  readonly _tag: "Add" | "Widen"
  /** As `ALTER TABLE` names it, such as `items`, `element`, `price`. */
  readonly path: ReadonlyArray<string>
  readonly type: SparkType
}

/** A column to write. Its SQL knows the rows' columns by position, as `c0`, `c1` and so on. */
export interface Output {
  readonly name: string
  readonly sql: string
  readonly type: SparkType
}

export interface Fit {
  readonly outputs: ReadonlyArray<Output>
  readonly changes: ReadonlyArray<SchemaChange>
  /** What happens to the columns, in words. */
  readonly notes: ReadonlyArray<string>
}

/** The rows as they are. */
export const asGiven = ({ fields }: StructType): Fit => ({
  outputs: fields.map(({ name, type }, index) => ({ name, type, sql: `c${index}` })),
  changes: [],
  notes: [],
})

interface Walk {
  readonly rules: Rules
  readonly changes: Array<SchemaChange>
  readonly notes: Array<string>
  /** The SQL of the top-level column that is being compared. */
  readonly root?: string
}

/** Throws a `Refusal` if types alone show that the rows do not fit. Values are tested by the SQL that it gives. */
export const fit = (rows: StructType, columns: ReadonlyArray<Column>, rules: Rules): Fit => {
  const walk: Walk = { rules, changes: [], notes: [] }
  return { outputs: fitFields(asGiven(rows).outputs, columns, [], walk), changes: walk.changes, notes: walk.notes }
}

const fitFields = (
  given: ReadonlyArray<Output>,
  columns: ReadonlyArray<Column>,
  parent: ReadonlyArray<string>,
  walk: Walk,
): Array<Output> => {
  const unused = new Set(given)
  const exact = columns.map((column) => given.find(({ name }) => name === column.name))
  for (const field of exact) if (field) unused.delete(field)
  const matched = columns.map((column, index) => {
    const field = exact[index] ?? [...unused].find(({ name }) => sameName(name, column.name))
    if (field) unused.delete(field)
    return field
  })
  const list = (all: ReadonlyArray<{ readonly name: string }>) => all.map(({ name }) => name).join(", ")
  const owner = parent.length > 0 ? `The struct ${parent.join(".")} of ${walk.rules.shown}` : walk.rules.shown
  const mismatch = `${owner.replace(/^table/, "Table")} has the columns ${list(columns)}, but the rows have ${list(given)}.`
  const twice = [...unused].find((field) => matched.some((other) => other && sameName(other.name, field.name)))
  if (twice) throw new Refusal(`${mismatch}\nGive the two columns ${twice.name} names of their own.`)
  // Nothing that the user gave would be left, whatever the policy.
  if (unused.size === given.length && columns.length > 0 && parent.length === 0 && walk.rules.adds === "nowhere")
    throw new Refusal(`${mismatch}\nThey have none in common, which no on_schema_change mends. Rename them.`)

  const added = [...unused].flatMap((field) => extraField(field, [...parent, field.name], mismatch, walk))
  const kept = columns.flatMap((column, index) => {
    const [field, path] = [matched[index], [...parent, column.name]]
    if (!field) return missingField(column, path, mismatch, walk)
    return { name: column.name, ...convert(field, column, path, { ...walk, root: walk.root ?? field.sql }) }
  })
  return [...kept, ...added]
}

const extraField = (field: Output, path: ReadonlyArray<string>, mismatch: string, walk: Walk): Array<Output> => {
  const { adds, policy, couldEvolve } = walk.rules
  const name = path.join(".")
  if (path.length === 1 && walk.rules.omits?.some((omitted) => sameName(omitted, name))) {
    walk.notes.push(`uses ${name} only for delete_when`)
    return []
  }
  const canAdd = adds === "anywhere" || (adds === "top level" && path.length === 1)
  if (canAdd && field.type !== "void") {
    walk.changes.push({ _tag: "Add", path, type: field.type })
    walk.notes.push(`adds ${name} ${showNullable(field.type)}`)
    return [field]
  }
  // A column of bare nulls has no type to add, and no value to lose.
  if (policy === "cast" || canAdd) {
    walk.notes.push(`drops ${name}`)
    return []
  }
  const ways = couldEvolve.adds
    ? "Set on_schema_change: evolve to add it, or cast to drop it."
    : "It cannot be added there. Leave it out, or set on_schema_change: cast to drop it."
  throw new Refusal(`${mismatch} The values of ${name} would be lost.\n${ways}`)
}

const missingField = (column: Column, path: ReadonlyArray<string>, mismatch: string, walk: Walk): Array<Output> => {
  const { fillsIn, policy } = walk.rules
  const name = path.join(".")
  if (fillsIn && path.length === 1) return []
  if (policy === "fail" && !fillsIn)
    throw new Refusal(`${mismatch}\nAdd ${name} to the rows, or set on_schema_change: evolve to write without it.`)
  const type = column.type === ANY ? "string" : column.type
  walk.notes.push(`fills ${name} with ${column.default ?? "null"}`)
  return [{ name: column.name, type, sql: `CAST(${column.default ?? "NULL"} AS ${showNullable(type)})` }]
}

type Value = Pick<Output, "sql" | "type">

const convert = (value: Value, column: Omit<Column, "name">, path: ReadonlyArray<string>, walk: Walk): Value => {
  const [{ sql, type: from }, to] = [value, column.type]
  if (to === ANY || showNullable(from) === showNullable(to)) return { sql, type: from }
  if (to === "void") return firstValues(value, path, walk)
  if (typeof from === "string" && typeof to === "string") return convertScalar(sql, from, column, to, path, walk)
  if (from === "void")
    return { sql: `CAST(NULL AS ${showNullable(to).replace(/\b(any|numeric)\b/, "string")})`, type: to }
  if (typeof from === "string" || typeof to === "string" || from.type !== to.type)
    return inconvertible(value, column, path, walk)
  const [item, key] = [`v${path.length}`, `k${path.length}`]
  const inner = (sql: string, from: SparkType, to: SparkType, name: string) =>
    convert({ sql, type: from }, { type: to, native: column.native?.replace("[]", "") }, [...path, name], walk)
  if (from.type === "array" && to.type === "array") {
    const element = inner(item, from.elementType, to.elementType, "element")
    const type = { ...to, elementType: element.type }
    return { type, sql: element.sql === item ? sql : `transform(${sql}, ${item} -> ${element.sql})` }
  }
  if (from.type === "map" && to.type === "map") {
    const [keys, values] = [
      inner(key, from.keyType, to.keyType, "key"),
      inner(item, from.valueType, to.valueType, "value"),
    ]
    return {
      type: { ...to, keyType: keys.type, valueType: values.type },
      sql: `transform_values(transform_keys(${sql}, (${key}, ${item}) -> ${keys.sql}), (${key}, ${item}) -> ${values.sql})`,
    }
  }
  const given = (from as StructType).fields.map(({ name, type }) => ({ name, type, sql: `${sql}.${quote(name)}` }))
  const fields = fitFields(given, (to as StructType).fields, path, walk)
  return {
    type: { type: "struct", fields: fields.map(({ name, type }) => ({ name, type, nullable: true, metadata: {} })) },
    sql: `CASE WHEN ${sql} IS NOT NULL THEN struct(${fields.map((field) => `${field.sql} AS ${quote(field.name)}`).join(", ")}) END`,
  }
}

/** A column that has held only bare nulls has no type yet, so to give it one is to add it. */
const firstValues = ({ sql, type }: Value, path: ReadonlyArray<string>, walk: Walk): Value => {
  const name = path.join(".")
  const why = `The column ${name} of ${walk.rules.shown} has held only nulls and is void, but the rows have ${showNullable(type)}.`
  if (!walk.rules.typesVoid && walk.rules.policy !== "cast")
    throw new Refusal(
      `${why}\nOverwrite it with a type for that column, or set on_schema_change: cast to drop the values.`,
    )
  return extraField({ name, sql, type }, path, why, walk)[0] ?? { sql: "NULL", type: "void" }
}

const convertScalar = (
  sql: string,
  from: string,
  column: Omit<Column, "name">,
  declared: string,
  path: ReadonlyArray<string>,
  walk: Walk,
): Value => {
  const { policy, widen, couldEvolve } = walk.rules
  // Spark itself tests the length of a char or varchar.
  const current = declared.replace(/^(var)?char.*/, "string")
  const wider = holds(current, from) ? undefined : widen(current, from)
  if (wider && wider !== current) {
    walk.changes.push({ _tag: "Widen", path, type: wider })
    walk.notes.push(`widens ${path.join(".")} from ${current} to ${wider}`)
  }
  const to = wider ?? current
  if (to === from || to === ANY_NUMBER) return { sql, type: from }
  const unchanged = survives(sql, from, to)
  if (policy !== "cast" && !unchanged && !holds(to, from)) return inconvertible({ sql, type: from }, column, path, walk)
  const isTested = policy !== "cast" && !holds(to, from)
  walk.notes.push(`converts ${path.join(".")} from ${from} to ${to}${isTested ? ", if no value changes" : ""}`)
  if (!isTested) return { sql: `CAST(${sql} AS ${to})`, type: to }
  const ways = couldEvolve.widen(current, from)
    ? "Set on_schema_change: evolve to widen the column, or cast to convert as Spark would."
    : CONVERT_IT
  const refusal = refuseValue(
    `${misfit(from, column, path, walk)}, and `,
    sql,
    ` would not be stored unchanged.\n${ways}`,
  )
  return {
    sql: `CASE WHEN ${sql} IS NULL OR ${unchanged} THEN try_cast(${sql} AS ${to}) ELSE ${refusal} END`,
    type: to,
  }
}

const CONVERT_IT =
  "Give the target a type that holds it, cast it in your query, or set on_schema_change: cast to convert as Spark would."

const misfit = (from: SparkType, { type, native }: Omit<Column, "name">, path: ReadonlyArray<string>, walk: Walk) =>
  `The column ${path.join(".")} of ${walk.rules.shown} is ${native ?? showNullable(type)}, but the rows have ${showNullable(from)}`

const inconvertible = (value: Value, column: Omit<Column, "name">, path: ReadonlyArray<string>, walk: Walk): Value => {
  if (walk.rules.policy !== "cast")
    throw new Refusal(`${misfit(value.type, column, path, walk)}.\n${CONVERT_IT}`, { sampleOf: walk.root })
  walk.notes.push(`converts ${path.join(".")} from ${showNullable(value.type)} to ${showNullable(column.type)}`)
  return { sql: `CAST(${value.sql} AS ${showNullable(column.type)})`, type: column.type }
}
