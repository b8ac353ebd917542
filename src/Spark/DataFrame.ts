/** A lazy table. Transformations return a new one; actions are Effects. */
import { Chunk, Console, Effect, Option, type Schema, Stream } from "effect"
import type { StructType } from "../Schema/DataType.js"
import {
  attribute,
  type Column,
  type ColumnOrName,
  type ColumnOrValue,
  expr,
  expressions,
  fn,
  lit,
  sortOrder,
} from "./Column.js"
import * as Proto from "./Connect/spark_connect_pb.js"
import { DataFrameWriter } from "./DataFrameWriter.js"
import { DataStreamWriter } from "./DataStreamWriter.js"
import type { Driver, ExplainMode, Row } from "./Driver.js"
import { Observer } from "./Observer.js"
import * as Relation from "./Relation.js"
import { decodeRows } from "./RowSchema.js"
import type { SparkError } from "./SparkError.js"

const JOINS = {
  inner: Proto.JoinType.INNER,
  left: Proto.JoinType.LEFT_OUTER,
  left_outer: Proto.JoinType.LEFT_OUTER,
  right: Proto.JoinType.RIGHT_OUTER,
  right_outer: Proto.JoinType.RIGHT_OUTER,
  full: Proto.JoinType.FULL_OUTER,
  full_outer: Proto.JoinType.FULL_OUTER,
  outer: Proto.JoinType.FULL_OUTER,
  semi: Proto.JoinType.LEFT_SEMI,
  left_semi: Proto.JoinType.LEFT_SEMI,
  anti: Proto.JoinType.LEFT_ANTI,
  left_anti: Proto.JoinType.LEFT_ANTI,
  cross: Proto.JoinType.CROSS,
} as const
export type JoinType = keyof typeof JOINS

export interface GroupedData {
  readonly agg: (...aggregates: ReadonlyArray<Column>) => DataFrame
  /** The number of rows in each group, as the column `count`. */
  readonly count: () => DataFrame
}

export class DataFrame {
  /** @internal */
  readonly driver: Driver
  /** @internal */
  readonly relation: Proto.Relation

  /** @internal */
  constructor(driver: Driver, relation: Proto.Relation) {
    this.driver = driver
    this.relation = relation
  }

  #next(kind: Relation.RelationKind): DataFrame {
    return new DataFrame(this.driver, Relation.make(kind))
  }

  /** A column of this DataFrame in particular, for a join whose sides share a name. */
  col(name: string): Column {
    return attribute(name, this.relation.common?.planId)
  }

  alias(alias: string): DataFrame {
    return this.#next({ case: "subqueryAlias", value: { input: this.relation, alias } })
  }

  select(...columns: ReadonlyArray<ColumnOrName>): DataFrame {
    return this.#next({ case: "project", value: { input: this.relation, expressions: expressions(columns) } })
  }

  selectExpr(...sql: ReadonlyArray<string>): DataFrame {
    return this.select(...sql.map(expr))
  }

  /** A string is a SQL expression. */
  filter(condition: Column | string): DataFrame {
    const { expression } = typeof condition === "string" ? expr(condition) : condition
    return this.#next({ case: "filter", value: { input: this.relation, condition: expression } })
  }

  where(condition: Column | string): DataFrame {
    return this.filter(condition)
  }

  withColumn(name: string, value: ColumnOrValue): DataFrame {
    return this.withColumns({ [name]: value })
  }

  withColumns(columns: Readonly<Record<string, ColumnOrValue>>): DataFrame {
    const aliases = Object.entries(columns).map(([name, value]) => ({ name: [name], expr: lit(value).expression }))
    return this.#next({ case: "withColumns", value: { input: this.relation, aliases } })
  }

  withColumnRenamed(existing: string, name: string): DataFrame {
    return this.#next({
      case: "withColumnsRenamed",
      value: { input: this.relation, renameColumnsMap: { [existing]: name } },
    })
  }

  /** Renames in the order given. */
  withColumnsRenamed(names: Readonly<Record<string, string>>): DataFrame {
    return Object.entries(names).reduce<DataFrame>(
      (frame, [existing, name]) => frame.withColumnRenamed(existing, name),
      this,
    )
  }

  /** Renames every column, by position. */
  toDF(...columnNames: ReadonlyArray<string>): DataFrame {
    return this.#next({ case: "toDf", value: { input: this.relation, columnNames: [...columnNames] } })
  }

  drop(...columns: ReadonlyArray<ColumnOrName>): DataFrame {
    const columnNames = columns.filter((column) => typeof column === "string")
    const others = expressions(columns.filter((column) => typeof column !== "string"))
    return this.#next({ case: "drop", value: { input: this.relation, columnNames, columns: others } })
  }

  /** `on` is a condition, or the names of columns that both sides have. */
  join(other: DataFrame, on: Column | string | ReadonlyArray<string>, how: JoinType = "inner"): DataFrame {
    if (!Object.hasOwn(JOINS, how))
      throw new TypeError(`"${how}" is not a join type. Use one of ${Object.keys(JOINS).join(", ")}.`)
    const match =
      typeof on === "string" || Array.isArray(on)
        ? { usingColumns: [on].flat() }
        : { joinCondition: (on as Column).expression }
    return this.#next({
      case: "join",
      value: { left: this.relation, right: other.relation, joinType: JOINS[how], ...match },
    })
  }

  crossJoin(other: DataFrame): DataFrame {
    return this.join(other, [], "cross")
  }

  groupBy(...columns: ReadonlyArray<ColumnOrName>): GroupedData {
    const grouping = {
      input: this.relation,
      groupType: Proto.GroupType.GROUPBY,
      groupingExpressions: expressions(columns),
    }
    const agg = (...aggregates: ReadonlyArray<Column>) =>
      this.#next({ case: "aggregate", value: { ...grouping, aggregateExpressions: expressions(aggregates) } })
    return { agg, count: () => agg(fn("count", 1).alias("count")) }
  }

  agg(...aggregates: ReadonlyArray<Column>): DataFrame {
    return this.groupBy().agg(...aggregates)
  }

  #combine(
    other: DataFrame,
    setOpType: Proto.SetOpType,
    options: { isAll: boolean; byName?: boolean; allowMissingColumns?: boolean },
  ): DataFrame {
    return this.#next({
      case: "setOp",
      value: { leftInput: this.relation, rightInput: other.relation, setOpType, ...options },
    })
  }

  /** By position, keeping duplicates. */
  union(other: DataFrame): DataFrame {
    return this.#combine(other, Proto.SetOpType.UNION, { isAll: true })
  }

  unionByName(other: DataFrame, { allowMissingColumns = false } = {}): DataFrame {
    return this.#combine(other, Proto.SetOpType.UNION, { isAll: true, byName: true, allowMissingColumns })
  }

  intersect(other: DataFrame): DataFrame {
    return this.#combine(other, Proto.SetOpType.INTERSECT, { isAll: false })
  }

  exceptAll(other: DataFrame): DataFrame {
    return this.#combine(other, Proto.SetOpType.EXCEPT, { isAll: true })
  }

  distinct(): DataFrame {
    return this.dropDuplicates()
  }

  dropDuplicates(columns: ReadonlyArray<string> = []): DataFrame {
    return this.#next({
      case: "deduplicate",
      value: { input: this.relation, columnNames: [...columns], allColumnsAsKeys: columns.length === 0 },
    })
  }

  orderBy(...columns: ReadonlyArray<ColumnOrName>): DataFrame {
    return this.#next({ case: "sort", value: { input: this.relation, order: columns.map(sortOrder), isGlobal: true } })
  }

  limit(limit: number): DataFrame {
    return this.#next({ case: "limit", value: { input: this.relation, limit } })
  }

  /** Into a number of partitions, by columns, or both. */
  repartition(first: number | ColumnOrName, ...columns: ReadonlyArray<ColumnOrName>): DataFrame {
    const input = this.relation
    if (typeof first !== "number") {
      return this.#next({
        case: "repartitionByExpression",
        value: { input, partitionExprs: expressions([first, ...columns]) },
      })
    }
    return columns.length === 0
      ? this.#next({ case: "repartition", value: { input, numPartitions: first, shuffle: true } })
      : this.#next({
          case: "repartitionByExpression",
          value: { input, numPartitions: first, partitionExprs: expressions(columns) },
        })
  }

  coalesce(numPartitions: number): DataFrame {
    return this.#next({ case: "repartition", value: { input: this.relation, numPartitions, shuffle: false } })
  }

  /** For a stream: rows may come this late, such as `"10 minutes"`, by the time in `eventTime`. */
  withWatermark(eventTime: string, delayThreshold: string): DataFrame {
    return this.#next({ case: "withWatermark", value: { input: this.relation, eventTime, delayThreshold } })
  }

  transform(step: (frame: DataFrame) => DataFrame): DataFrame {
    return step(this)
  }

  /** Keeps the rows on the server once they are computed, until `unpersist` or the end of the session. */
  cache(): Effect.Effect<DataFrame, SparkError> {
    return Effect.as(this.driver.setCached(this.relation, true), this)
  }

  unpersist(): Effect.Effect<void, SparkError> {
    return this.driver.setCached(this.relation, false)
  }

  createOrReplaceTempView(name: string): Effect.Effect<void, SparkError> {
    return this.#view(name, true)
  }

  createTempView(name: string): Effect.Effect<void, SparkError> {
    return this.#view(name, false)
  }

  #view(name: string, replace: boolean): Effect.Effect<void, SparkError> {
    return Effect.zipRight(
      this.driver.createView(this.relation, name, replace),
      Effect.flatMap(Observer, (observer) => observer.madeView(name, this.relation)),
    )
  }

  get write(): DataFrameWriter {
    return DataFrameWriter.of(this.driver, this.relation)
  }

  get writeStream(): DataStreamWriter {
    return DataStreamWriter.of(this.driver, this.relation)
  }

  get schema(): Effect.Effect<StructType, SparkError> {
    return Effect.suspend(() => this.driver.schema(this.relation))
  }

  get columns(): Effect.Effect<Array<string>, SparkError> {
    return Effect.map(this.schema, ({ fields }) => fields.map((field) => field.name))
  }

  /** Spark's plan as text. */
  explain(mode: ExplainMode = "simple"): Effect.Effect<string, SparkError> {
    return this.driver.explain(this.relation, mode)
  }

  /** The rows as they arrive, in constant memory. Ending the stream early stops the job. */
  stream(): Stream.Stream<Row, SparkError>
  stream<A, I, R>(schema: Schema.Schema<A, I, R>): Stream.Stream<A, SparkError, R>
  stream<A, I, R>(schema?: Schema.Schema<A, I, R>): Stream.Stream<Row | A, SparkError, R> {
    const rows = this.driver.rows(this.relation)
    return schema ? decodeRows(rows, schema) : rows
  }

  collect(): Effect.Effect<Array<Row>, SparkError>
  collect<A, I, R>(schema: Schema.Schema<A, I, R>): Effect.Effect<Array<A>, SparkError, R>
  collect<A, I, R>(schema?: Schema.Schema<A, I, R>): Effect.Effect<Array<Row | A>, SparkError, R> {
    const rows: Stream.Stream<Row | A, SparkError, R> = schema ? this.stream(schema) : this.stream()
    return Effect.map(Stream.runCollect(rows), Chunk.toArray)
  }

  first(): Effect.Effect<Option.Option<Row>, SparkError> {
    return Effect.map(this.limit(1).collect(), ([row]) => Option.fromNullable(row))
  }

  count(): Effect.Effect<number, SparkError> {
    return Effect.map(this.groupBy().count().collect(), ([row]) => Number(row?.count))
  }

  /** The first rows as Spark's text table. Cells are cut at `truncate` characters; 0 keeps them whole. */
  showString(numRows = 20, { truncate = 20, vertical = false } = {}): Effect.Effect<string, SparkError> {
    const table = this.#next({ case: "showString", value: { input: this.relation, numRows, truncate, vertical } })
    return Effect.map(table.collect(), ([row]) => String(row?.show_string))
  }

  /** Prints `showString`. */
  show(
    numRows?: number,
    options?: { readonly truncate?: number; readonly vertical?: boolean },
  ): Effect.Effect<void, SparkError> {
    return Effect.flatMap(this.showString(numRows, options), Console.log)
  }
}
