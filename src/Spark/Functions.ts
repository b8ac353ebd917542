/** The everyday SQL functions under PySpark's names. A string is a column's name. `fn` calls any other function. */
import { type Column, type ColumnOrName, type ColumnOrValue, call, col, expr, fn, lit, named } from "./Column.js"

export { col, expr, fn, lit }

type Unary = (column: ColumnOrName) => Column
type Variadic = (...columns: ReadonlyArray<ColumnOrName>) => Column

const over =
  (name: string): Variadic =>
  (...columns) =>
    fn(name, ...columns.map(named))

export const count = (column: ColumnOrName = "*"): Column => fn("count", column === "*" ? 1 : named(column))
export const count_distinct: Variadic = (...columns) => call("count", columns.map(named), true)
export const sum: Unary = over("sum")
export const avg: Unary = over("avg")
export const min: Unary = over("min")
export const max: Unary = over("max")
export const first: Unary = over("first")
export const last: Unary = over("last")
export const collect_list: Unary = over("collect_list")
export const collect_set: Unary = over("collect_set")

export const row_number = (): Column => fn("row_number")
export const rank = (): Column => fn("rank")
export const dense_rank = (): Column => fn("dense_rank")
export const lag = (column: ColumnOrName, offset = 1, fallback: ColumnOrValue = null): Column =>
  fn("lag", named(column), offset, fallback)
export const lead = (column: ColumnOrName, offset = 1, fallback: ColumnOrValue = null): Column =>
  fn("lead", named(column), offset, fallback)

export const upper: Unary = over("upper")
export const lower: Unary = over("lower")
export const trim: Unary = over("trim")
export const length: Unary = over("length")
export const concat: Variadic = over("concat")
export const abs: Unary = over("abs")
export const round = (column: ColumnOrName, scale = 0): Column => fn("round", named(column), scale)
export const to_date = (column: ColumnOrName, format?: string): Column =>
  fn("to_date", named(column), ...(format ? [format] : []))
export const coalesce: Variadic = over("coalesce")
export const array: Variadic = over("array")
export const struct: Variadic = over("struct")
export const explode: Unary = over("explode")
export const when = (condition: Column, value: ColumnOrValue): Column => fn("when", condition, value)

export const asc: Unary = (column) => named(column).asc()
export const desc: Unary = (column) => named(column).desc()
