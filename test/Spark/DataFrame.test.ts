import { BigDecimal, Effect, Option, Schema, Stream } from "effect"
import { expect, it } from "vitest"
import { col, expr, F, fn, lit, SchemaDefinition, Window } from "../../src/index.js"
import { folder } from "../support/files.js"
import { onSpark } from "../support/spark.js"

const SALES = [
  { id: 1, shop: "a", amount: 10 },
  { id: 2, shop: "a", amount: 30 },
  { id: 3, shop: "b", amount: null },
  { id: 4, shop: "c", amount: 5 },
]
const sales = (spark) => spark.createDataFrame(SALES, "id INT NOT NULL, shop STRING, amount INT")
const values = (frame) => Effect.map(frame.collect(), (rows) => rows.map(Object.values))

it("selects, filters, renames, drops, sorts and limits", () =>
  onSpark(function* (spark) {
    const frame = (yield* sales(spark))
      .filter(col("amount").between(5, 30).and(col("shop").isin("a", "c")))
      .where("id > 0")
      .withColumn("size", F.when(col("amount").gt(20), "big").when(col("amount").gt(5), "fair").otherwise("small"))
      .withColumnsRenamed({ shop: "shop name" })
      .drop("id")
      .orderBy(F.desc("amount"))
      .limit(2)
      .select(
        F.upper("shop name").alias("shop"),
        "size",
        col("amount").multiply(2).cast("string").alias("twice"),
        fn("lpad", col("size"), 4, "."),
        expr("1 + 1"),
      )
    expect(yield* values(frame)).toEqual([
      ["A", "big", "60", ".big", 2],
      ["A", "fair", "20", "fair", 2],
    ])
    expect((yield* frame.columns).slice(0, 3)).toEqual(["shop", "size", "twice"])
  }))

it("joins, groups, combines and repartitions", () =>
  onSpark(function* (spark) {
    const left = yield* sales(spark)
    const shops = yield* spark.createDataFrame([
      { shop: "a", town: "x" },
      { shop: "b", town: "y" },
    ])
    const totals = left
      .join(shops, "shop", "left")
      .groupBy("town")
      .agg(F.sum("amount"), F.count(), F.count_distinct("shop"))
      .orderBy(col("town").asc({ nulls: "last" }))
    expect(yield* values(totals)).toEqual([
      ["x", 40n, 2n, 1n],
      ["y", null, 1n, 1n],
      [null, 5n, 1n, 1n],
    ])
    const sameShop = left.col("shop").eq(shops.col("shop"))
    expect(yield* values(left.join(shops, sameShop, "anti").select("id"))).toEqual([[4]])
    expect(yield* left.join(shops, sameShop).drop(shops.col("shop")).columns).toEqual(["id", "shop", "amount", "town"])
    expect(yield* left.union(left).repartition(3, "shop").distinct().count()).toBe(4)
    expect(yield* left.unionByName(shops, { allowMissingColumns: true }).dropDuplicates(["shop"]).count()).toBe(3)
    expect(yield* left.crossJoin(shops).count()).toBe(8)
    expect(yield* left.exceptAll(left.limit(1)).intersect(left).count()).toBe(3)
    expect(yield* left.repartition(2).select(fn("spark_partition_id")).distinct().count()).toBe(2)
  }))

it("computes window expressions", () =>
  onSpark(function* (spark) {
    const byId = Window.orderBy("id")
    const frame = (yield* sales(spark)).select(
      F.row_number().over(Window.partitionBy("shop").orderBy(F.desc("id"))),
      F.sum("amount").over(byId.rowsBetween(Window.unboundedPreceding, Window.currentRow)),
      F.sum("amount").over(byId.rangeBetween(-1, 1)),
      F.lag("shop", 1, "-").over(byId),
      "id",
    )
    expect(yield* values(frame.orderBy("id"))).toEqual([
      [2, 10n, 40n, "-", 1],
      [1, 40n, 40n, "a", 2],
      [1, 40n, 35n, "a", 3],
      [1, 45n, 5n, "b", 4],
    ])
  }))

it("keeps values and names as data", () =>
  onSpark(function* (spark) {
    const [name, value] = ["a`; DROP TABLE x; --", "' OR 1=1 --"]
    const frame = yield* spark.createDataFrame([{ [name]: value }, { [name]: "other" }])
    yield* frame.createOrReplaceTempView("odd-view name")
    expect(
      yield* spark
        .table("odd-view name")
        .filter(col(`\`${name.replace("`", "``")}\``).eq(value))
        .collect(),
    ).toEqual([{ [name]: value }])
    expect(yield* values(spark.range(1).select(lit(value)))).toEqual([[value]])
  }))

it("takes rows of every type and gives them back", () =>
  onSpark(function* (spark) {
    const row = {
      l: -(2n ** 63n),
      d: "1234567890123456789.01",
      t: "2025-01-02T03:04:05.000006Z",
      day: "2025-01-02",
      b: new Uint8Array([1]),
      a: ["1.5", null],
      m: new Map([[1, { x: true }]]),
      s: { f: 0.5 },
    }
    const types =
      "l long, d decimal(21,2), t timestamp, day date, b binary, a array<decimal(2,1)>, m map<int,struct<x:boolean>>, s struct<f:float>"
    const nulls = Object.fromEntries(Object.keys(row).map((key) => [key, null]))
    const frame = yield* spark.createDataFrame([row, {}], types)
    expect(yield* frame.collect()).toEqual([row, nulls])
    const definition = SchemaDefinition.fromStructType(yield* frame.schema)
    expect(definition.fields.map((field) => field.data_type).slice(5)).toEqual([
      "array<decimal(2,1)>",
      "map<integer,struct<x:boolean>>",
      "struct<f:float>",
    ])
    expect((yield* (yield* spark.createDataFrame([], definition)).schema).fields).toEqual((yield* frame.schema).fields)
    expect((yield* Effect.flip(spark.createDataFrame([{ n: 1 }, { n: 1.5 }], "n int"))).message).toContain(
      "rows[1].n is 1.5, which is not of type integer",
    )
  }))

it("makes and decodes rows by an Effect Schema", () =>
  onSpark(function* (spark) {
    class Order extends Schema.Class("Order")({
      id: Schema.Int,
      at: Schema.Date,
      price: Schema.BigDecimal,
      note: Schema.OptionFromNullOr(Schema.String),
      tag: Schema.optional(Schema.String),
    }) {}
    const order = new Order({ id: 1, at: new Date(5), price: BigDecimal.unsafeFromString("1.25"), note: Option.none() })
    const frame = yield* spark.createDataFrame([order], Order)
    const [read] = yield* frame.collect(Order)
    expect(Schema.equivalence(Order)(read, order)).toBe(true)
    const Id = Schema.Struct({ id: Schema.Number })
    expect(yield* Stream.runSum(Stream.map(spark.range(20_001).stream(Id), ({ id }) => id))).toBe(200_010_000)
    expect((yield* Effect.flip(spark.range(2n ** 53n - 1n, 2n ** 53n + 1n).collect(Id))).message).toMatch(
      /^Row 2, column id does not fit/,
    )
  }))

it("caches, explains, shows, writes and reads", () =>
  onSpark(function* (spark) {
    const frame = yield* spark.range(3, 6).withColumn("odd", col("id").mod(2)).cache()
    expect(yield* frame.explain()).toContain("InMemory")
    expect(yield* frame.showString(1)).toContain("|  3|  1|")
    yield* frame.unpersist()
    expect(yield* frame.explain()).not.toContain("InMemory")
    const root = folder()
    expect(yield* frame.write.partitionBy("odd").json(`${root}/j`)).toEqual({ rows_written: 3 })
    expect(yield* values(spark.read.schema("id int, odd int").json(`${root}/j`).orderBy("id"))).toEqual([
      [3, 1],
      [4, 0],
      [5, 1],
    ])
    expect(Option.getOrThrow(yield* frame.first())).toEqual({ id: 3n, odd: 1n })
  }))
