/** The columns of a situation's rows, and their values as the model has them: numbers, or text that sorts as they do. */

/** Three days before the clocks of Los Angeles go forward, and seven after a leap day. */
const FIRST_DAY = Date.UTC(2024, 2, 7)
const MILLIS = { hour: 3_600_000, day: 86_400_000, week: 604_800_000 }

const dateOf = (day) => new Date(FIRST_DAY + day * MILLIS.day).toISOString().slice(0, 10)

/** `times` are the values that a day has. The integers pass from one digit to two. */
export const MOMENTS = {
  date: { type: "date", times: (day) => [dateOf(day)] },
  timestamp: {
    type: "timestamp",
    times: (day) => ["00:00:00.000000", "08:00:00.123456", "23:59:59.999999"].map((time) => `${dateOf(day)} ${time}`),
  },
  integer: { type: "int", times: (day) => [day + 7] },
  "text of a date": { type: "string", times: (day) => [dateOf(day)] },
  "text of a time": { type: "string", times: (day) => ["T00:00:00", "T08:30:00"].map((time) => dateOf(day) + time) },
}

/** Each gives the value of a tick. Timestamps differ only in their microseconds. */
export const SEQUENCES = {
  integer: { type: "bigint", of: (tick) => tick },
  timestamp: { type: "timestamp", of: (tick) => `2024-04-01 06:00:00.${String(tick).padStart(6, "0")}` },
  date: { type: "date", of: dateOf },
}

/** A value moved by a span such as `2 days`, on the wall clock. `sign` is 1 or -1. */
export const moved = (value, span, sign) => {
  if (typeof value === "number") return value + sign * Number(span)
  const [count, unit] = span.replace(/s$/, "").split(" ")
  const hours = unit === "hour" ? value.slice(11, 13) : "00"
  const time = Date.parse(`${value.slice(0, 10)}T${hours}:00:00Z`) + sign * count * MILLIS[unit]
  const length = unit === "hour" ? 13 : 10
  return new Date(time).toISOString().replace("T", " ").slice(0, length) + value.slice(length)
}

export const isKeyed = (s) => s.mode === "merge" || s.mode === "history"
export const keysOf = (s) => s.keys.split(", ")
export const sequenceOf = (s) => (s.sequence in SEQUENCES ? "seq" : s.sequence === "the column" ? "moment" : undefined)
export const updatedOf = (s) => (s.updates === "all" ? undefined : s.updates.split(", "))

/** The types of the columns that are compared, by name. */
export const dataTypes = (s) => ({
  id: "int",
  shop: "string",
  moment: MOMENTS[s.column].type,
  ...(sequenceOf(s) === "seq" && { seq: SEQUENCES[s.sequence].type }),
  note: "string",
  // Delta on Sail takes no more digits than a double has.
  amount: s.engine === "sail" && s.kind === "delta" ? "decimal(15,4)" : "decimal(20,4)",
  seen: "timestamp",
  part: "string",
})

export const sourceTypes = (s) => ({ ...dataTypes(s), ...(s.deleteWhen === "op" && { op: "string" }) })

export const targetTypes = (s) => {
  const time = dataTypes(s)[sequenceOf(s)] ?? "timestamp"
  return { ...dataTypes(s), ...(s.mode === "history" && { valid_from: time, valid_to: time }) }
}

export const DELETE_WHEN = {
  op: { sql: "op = 'delete'", holds: ({ op }) => op === "delete", mark: { op: "delete" } },
  // It is null where the amount is.
  amount: { sql: "amount < 0", holds: ({ amount }) => amount?.startsWith("-") ?? false, mark: { amount: "-1.0000" } },
}

/** The values that each free column may take: all those that the manual says that the target keeps. */
export const choicesFor = (s) => {
  const onSail = s.engine === "sail"
  // Sail and Spark's tables read empty text in CSV as null.
  const empty = s.format === "csv" && (onSail || s.kind !== "path") ? [] : [""]
  const lines = s.format === "textfile" || (s.format === "csv" && s.kind !== "path") ? [] : ["one\ntwo"]
  const large = onSail && s.kind === "delta" ? "12345678.7891" : "1234567890123456.7891"
  // Spark reads that of a Hive text table as the name of its folder.
  const hasNullPartition = onSail ? s.kind === "delta" : s.format !== "textfile"
  return {
    shop: [null, ...empty, "007", "7"],
    note: [null, null, ...empty, ...empty, "007", "null", " padded ", `a, "b" 'c' \\`, "é", ...lines],
    amount: [null, "0.0000", "19.9900", "19.9901", large],
    seen: [null, "2024-03-10 03:00:00.000001", "2024-03-10 03:00:00.000002", "2024-01-01 00:00:00.000000"],
    part: ["007", "north", "x/y", ...(hasNullPartition ? [null] : [])],
  }
}

export const wallClock = (time, timeZone) => new Date(time).toLocaleString("sv", { timeZone })

const timestampIn = (text, zone) => {
  if (/^\d{16}$/.test(text)) return `${wallClock(text.slice(0, -6) * 1000, zone)}.${text.slice(-6)}`
  const [, date, time = "00:00:00", fraction = "", offset] =
    text.match(/^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d:\d\d)(?:\.(\d{1,6})0*)?)?(Z|[+-]\d\d(?::\d\d)?)?$/) ?? []
  if (!date) return text
  const seconds = offset ? wallClock(`${date}T${time}${offset.replace(/^.\d\d$/, "$&:00")}`, zone) : `${date} ${time}`
  return `${seconds}.${fraction.padEnd(6, "0")}`
}

/** A value as some target or result spells it, in the model's form. What is not of its type stays as it is. */
export const parsed = (text, type, zone) => {
  if (text === null || text === undefined) return null
  if (type === "timestamp") return timestampIn(text, zone)
  if (type.endsWith("int")) return /^-?\d+$/.test(text) ? Number(text) : text
  if (type.startsWith("decimal"))
    return text.replace(/^(-?\d+)\.?(\d*)$/, (_, whole, part) => `${whole}.${part.padEnd(4, "0")}`)
  return text
}
