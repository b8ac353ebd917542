import { expect, it } from "vitest"
import { givenBound, isBefore, shifted } from "../../../src/Publish/Revise/Bounds.js"
import { amountOf } from "../../../src/Spark/Revision.js"

it.each([
  ["2026-03-01", "date", "2 days", -1, "2026-02-27"],
  ["2026-01-31", "date", "1 month", 1, "2026-02-28"],
  ["2026-01-31", "date", "1 month", 2, "2026-03-31"],
  ["2026-03-01T06:00", "string", "1 week", -1, "2026-02-22T06:00"],
  ["2026-03-29 03:30:00.000001+02:00", "timestamp", "1 hour", -1, "2026-03-29 02:30:00.000001+02:00"],
  ["2026-03-29 03:30:00.000001+02:00", "timestamp", "1d", -1, "2026-03-28 03:30:00.000001"],
  ["9007199254740993", "long", 2, -1, "9007199254740991"],
  ["1.0E10", "double", "0.5", -1, "9999999999.5"],
])("%s, a %s, by %s times %i is %s", (text, type, amount, times, expected) => {
  expect(shifted(text, type, amountOf(amount), times)).toBe(expected)
})

it("an end is taken exactly, or refused", () => {
  const bound = (text, type) => givenBound("--from", text, { column: "c", type })
  expect([bound("2026-03-01T00:00", "date"), bound("2026-03-01T06:00+0530", "timestamp")]).toEqual([
    "2026-03-01",
    "2026-03-01 06:00:00+05:30",
  ])
  for (const [text, type] of [
    ["2026-3-1", "date"],
    ["2026-03-01T25:00", "timestamp"],
    ["2026-03-01T06:00Z", "timestamp_ntz"],
    ["1 OR true", "long"],
  ])
    expect(() => bound(text, type)).toThrow()
})

it("bounds are ordered by their values", () => {
  expect(isBefore("9", "10", "integer")).toBe(true)
  expect(isBefore("2026-10-25 02:45:00+02:00", "2026-10-25 02:15:00+01:00", "timestamp")).toBe(true)
  expect(isBefore("2026-03-01 00:00:00.000002Z", "2026-03-01 00:00:00.000001Z", "timestamp")).toBe(false)
})
