/** Column expressions. A plain value in an operator is bound as a literal; it never becomes SQL text. */
import { create, type MessageInitShape } from "@bufbuild/protobuf"
import * as Proto from "./Connect/spark_connect_pb.js"
import { type LiteralValue, toLiteral } from "./Literal.js"
import type { WindowSpec } from "./Window.js"

export type ColumnOrValue = Column | LiteralValue
export type ColumnOrName = Column | string

type Kind = NonNullable<MessageInitShape<typeof Proto.ExpressionSchema>["exprType"]>

export interface SortOptions {
  readonly nulls?: "first" | "last"
}

export class Column {
  /** @internal */
  readonly expression: Proto.Expression

  /** @internal */
  constructor(exprType: Kind) {
    this.expression = create(Proto.ExpressionSchema, { exprType })
  }

  eq(other: ColumnOrValue): Column {
    return fn("==", this, other)
  }
  notEqual(other: ColumnOrValue): Column {
    return this.eq(other).not()
  }
  /** Like `eq`, but two nulls are equal. */
  eqNullSafe(other: ColumnOrValue): Column {
    return fn("<=>", this, other)
  }
  gt(other: ColumnOrValue): Column {
    return fn(">", this, other)
  }
  geq(other: ColumnOrValue): Column {
    return fn(">=", this, other)
  }
  lt(other: ColumnOrValue): Column {
    return fn("<", this, other)
  }
  leq(other: ColumnOrValue): Column {
    return fn("<=", this, other)
  }
  between(lower: ColumnOrValue, upper: ColumnOrValue): Column {
    return this.geq(lower).and(this.leq(upper))
  }
  isin(...values: ReadonlyArray<ColumnOrValue>): Column {
    const all = values.flat()
    return all.length === 0 ? lit(false) : fn("in", this, ...all)
  }
  isNull(): Column {
    return fn("isnull", this)
  }
  isNotNull(): Column {
    return fn("isnotnull", this)
  }

  and(other: ColumnOrValue): Column {
    return fn("and", this, other)
  }
  or(other: ColumnOrValue): Column {
    return fn("or", this, other)
  }
  not(): Column {
    return fn("not", this)
  }

  plus(other: ColumnOrValue): Column {
    return fn("+", this, other)
  }
  minus(other: ColumnOrValue): Column {
    return fn("-", this, other)
  }
  multiply(other: ColumnOrValue): Column {
    return fn("*", this, other)
  }
  divide(other: ColumnOrValue): Column {
    return fn("/", this, other)
  }
  mod(other: ColumnOrValue): Column {
    return fn("%", this, other)
  }

  like(pattern: ColumnOrValue): Column {
    return fn("like", this, pattern)
  }
  rlike(pattern: ColumnOrValue): Column {
    return fn("rlike", this, pattern)
  }
  contains(text: ColumnOrValue): Column {
    return fn("contains", this, text)
  }
  startswith(text: ColumnOrValue): Column {
    return fn("startswith", this, text)
  }
  endswith(text: ColumnOrValue): Column {
    return fn("endswith", this, text)
  }

  /** An item of an array, from 0, or the value of a map's key. */
  getItem(key: ColumnOrValue): Column {
    return new Column({
      case: "unresolvedExtractValue",
      value: { child: this.expression, extraction: lit(key).expression },
    })
  }
  getField(name: string): Column {
    return this.getItem(name)
  }

  alias(name: string): Column {
    return new Column({ case: "alias", value: { expr: this.expression, name: [name] } })
  }
  /** To a type such as `"long"` or `"decimal(10,2)"`. */
  cast(type: string): Column {
    return new Column({ case: "cast", value: { expr: this.expression, typeStr: type } })
  }

  /** Null for a value that does not fit. Spark 3 takes it for a plain cast, which does the same unless ANSI mode is on. */
  tryCast(type: string): Column {
    return new Column({ case: "cast", value: { expr: this.expression, typeStr: type, evalMode: Proto.EvalMode.TRY } })
  }

  asc({ nulls = "first" }: SortOptions = {}): Column {
    return sorted(this, Proto.SortDirection.ASCENDING, nulls)
  }
  desc({ nulls = "last" }: SortOptions = {}): Column {
    return sorted(this, Proto.SortDirection.DESCENDING, nulls)
  }

  /** One more branch of a `when`. */
  when(condition: Column, value: ColumnOrValue): Column {
    return branches(this, [condition, value])
  }
  otherwise(value: ColumnOrValue): Column {
    return branches(this, [value])
  }

  over(window: WindowSpec): Column {
    return new Column({ case: "window", value: { ...window.spec, windowFunction: this.expression } })
  }
}

const sorted = (column: Column, direction: Proto.SortDirection, nulls: "first" | "last"): Column => {
  const nullOrdering = nulls === "first" ? Proto.NullOrdering.SORT_NULLS_FIRST : Proto.NullOrdering.SORT_NULLS_LAST
  return new Column({ case: "sortOrder", value: { child: column.expression, direction, nullOrdering } })
}

const branches = ({ expression: { exprType } }: Column, more: ReadonlyArray<ColumnOrValue>): Column => {
  if (
    exprType.case !== "unresolvedFunction" ||
    exprType.value.functionName !== "when" ||
    exprType.value.arguments.length % 2 === 1
  ) {
    throw new TypeError("when and otherwise can only follow a when.")
  }
  const all = [...exprType.value.arguments, ...more.map((value) => lit(value).expression)]
  return new Column({ case: "unresolvedFunction", value: { functionName: "when", arguments: all } })
}

/** @internal */
export const attribute = (name: string, planId?: bigint): Column => {
  if (name === "*") return new Column({ case: "unresolvedStar", value: {} })
  if (name.endsWith(".*")) return new Column({ case: "unresolvedStar", value: { unparsedTarget: name } })
  return new Column({ case: "unresolvedAttribute", value: { unparsedIdentifier: name, planId } })
}

/** A column by name. As in Spark, a dot reaches into a struct or an alias, and backticks keep a dot in the name. */
export const col = (name: string): Column => attribute(name)

export const lit = (value: ColumnOrValue): Column =>
  value instanceof Column ? value : new Column({ case: "literal", value: toLiteral(value) })

/** A SQL expression. Its text is code: bind users' values with `lit` instead. */
export const expr = (sql: string): Column => new Column({ case: "expressionString", value: { expression: sql } })

/** @internal */
export const call = (functionName: string, args: ReadonlyArray<ColumnOrValue>, isDistinct: boolean): Column =>
  new Column({
    case: "unresolvedFunction",
    value: { functionName, isDistinct, arguments: args.map((value) => lit(value).expression) },
  })

/** Any SQL function: `fn("date_trunc", "month", col("day"))`. Plain values are literals. */
export const fn = (name: string, ...args: ReadonlyArray<ColumnOrValue>): Column => call(name, args, false)

/** @internal */
export const named = (column: ColumnOrName): Column => (typeof column === "string" ? col(column) : column)

/** @internal */
export const expressions = (columns: ReadonlyArray<ColumnOrName>): Array<Proto.Expression> =>
  columns.map((column) => named(column).expression)

/** @internal */
export const sortOrder = (column: ColumnOrName): Proto.SortOrder => {
  const { exprType } = named(column).expression
  return exprType.case === "sortOrder" ? exprType.value : sortOrder(named(column).asc())
}
