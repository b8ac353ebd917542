import { BigDecimal, Effect, Stream } from "effect"
import { describe, expect, it } from "vitest"
import { onSpark, query, rowsOf } from "../../support/spark.js"

describe("values", () => {
  it("arrive exact", async () => {
    const expected = {
      "9223372036854775807L": 9223372036854775807n,
      "CAST('-12345678901234567890.123456789012345678' AS DECIMAL(38,18))": "-12345678901234567890.123456789012345678",
      "-0.05": "-0.05",
      "TIMESTAMP'9999-12-31 23:59:59.999999Z'": "9999-12-31T23:59:59.999999Z",
      "TIMESTAMP'1969-12-31 23:59:59.000001Z'": "1969-12-31T23:59:59.000001Z",
      "TIMESTAMP_NTZ'2025-03-30 02:30:00'": "2025-03-30T02:30:00.000000",
      "DATE'0001-01-01'": "0001-01-01",
      "DATE'2024-02-29'": "2024-02-29",
      "X'00FF'": new Uint8Array([0, 255]),
      "CAST('NaN' AS DOUBLE)": Number.NaN,
      "'\ufeffzoë 😀'": "\ufeffzoë 😀",
      NULL: null,
      "127Y": 127,
      "array(1L, NULL, 3L)": [1n, null, 3n],
      "array(array(1.50), array())": [["1.50"], []],
      "map(DATE'2025-01-01', named_struct('n', 1L, 'd', NULL))": new Map([["2025-01-01", { n: 1n, d: null }]]),
      "INTERVAL '1 00:00:00.000001' DAY TO SECOND": 86400000001n,
      "INTERVAL '1-2' YEAR TO MONTH": 14,
    }
    const [row] = await query(`SELECT ${Object.keys(expected).map((text, index) => `${text} AS c${index}`)}`)
    expect(Object.values(row)).toEqual(Object.values(expected))
  })

  it("are bound, not pasted", () =>
    onSpark(function* (spark) {
      const params = {
        text: "'; DROP TABLE t; -- ${x} :n",
        n: 9007199254740993n,
        d: BigDecimal.unsafeFromString("0.10"),
        t: new Date("2025-01-02T03:04:05.678Z"),
        none: null,
        list: [1, 2 ** 40, null],
      }
      expect(
        yield* rowsOf(spark, "SELECT :text AS text, :n AS n, :d AS d, :t AS t, :none AS none, :list AS list", params),
      ).toEqual([{ ...params, d: "0.10", t: "2025-01-02T03:04:05.678000Z", list: [1n, 2n ** 40n, null] }])
      expect(yield* rowsOf(spark, "SELECT ? + ? AS sum", [1, 0.5])).toEqual([{ sum: 1.5 }])
    }))

  it("come as a stream that can be left early", () =>
    onSpark(function* (spark) {
      const first = yield* spark.range(2e6).stream().pipe(Stream.take(3), Stream.runCollect)
      expect([...first]).toEqual([{ id: 0n }, { id: 1n }, { id: 2n }])
    }))

  it("may pass gRPC's usual 4 MiB", async () => {
    expect((await query("SELECT repeat('x', 6000000) AS big"))[0].big).toHaveLength(6_000_000)
  })

  it("are not lost to a repeated column name", async () => {
    await expect(query("SELECT 1 AS a, 2 AS a")).rejects.toThrow('two columns named "a"')
  })
})

describe("errors", () => {
  it.each([
    ["SELECT 1 +\n FROM FROM x y z", { reason: "Syntax", errorClass: "PARSE_SYNTAX_ERROR", sqlState: "42601" }],
    [
      "SELECT id,\n  nope FROM range(1)",
      { reason: "Analysis", errorClass: "UNRESOLVED_COLUMN.WITH_SUGGESTION", sql: { offset: 13 } },
    ],
    ["SELECT * FROM nowhere", { reason: "NotFound", errorClass: "TABLE_OR_VIEW_NOT_FOUND", sql: { offset: 14 } }],
    [
      "SELECT 1 / id FROM range(1)",
      {
        reason: "Execution",
        errorClass: "DIVIDE_BY_ZERO",
        javaClasses: expect.arrayContaining(["java.lang.ArithmeticException"]),
      },
    ],
  ])("are typed: %j", (text, expected) =>
    onSpark(function* (spark) {
      const error = yield* Effect.flip(rowsOf(spark, text))
      expect(error).toMatchObject({ _tag: "SparkError", ...expected })
      expect(error.message).not.toMatch(/'Project|\tat /)
    }),
  )
})
