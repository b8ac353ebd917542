/** The values that targets hold and writes bring, as SQL, with what the manual says of each pair of types. */

const alike = (type, old, value, more = {}) => ({ target: type, old, given: type, value, fits: true, ...more })
const everywhere = (type) => ({ delta: type, iceberg: type, postgres: type })

const FIRST_OF_MARCH = "'2025-03-01 00:00:00'"
const UUID = "'0e37df36-f698-11e6-8dd4-cb9ced3df976'"

const LONG = { target: "int", old: "10", given: "bigint", widens: everywhere("bigint") }
const DOUBLE = { target: "int", old: "10", given: "double", widens: { delta: "double", postgres: "double" } }
const TEXT = { target: "int", old: "10", given: "string" }
const TIME = {
  target: "date",
  old: "'2025-03-01'",
  given: "timestamp_ntz",
  widens: { delta: "timestamp_ntz", postgres: "timestamp_ntz" },
}
const STRUCT = { target: "struct<a:int,b:string>", old: "struct(10, 'x')", nested: true }
const WIDER_STRUCT = "struct<a:int,b:string,c:int>"

/**
 * The column `price` is of the type `target` and holds `old`. The rows bring `value`, of the type `given`.
 * - `fits`: it converts back to itself. If not, a refusal quotes `sample`.
 * - `widens`: the type that `evolve` gives the column, by family of target.
 * - `converted`, `oldWidened`: stand in where a CAST, which takes a struct's fields by position, would not do.
 * - `postgres`: the column's type there, if Spark has none like it.
 */
export const VALUES = {
  integers: alike("int", "10", "20"),
  microseconds: alike("timestamp", FIRST_OF_MARCH, "'2025-03-15 08:00:00.123456'"),
  "old date": alike("timestamp", FIRST_OF_MARCH, "'1800-01-01 00:00:00'"),
  "line break": alike("string", "'x'", "'one\\ntwo'"),
  delimiter: alike("string", "'x'", `'a|b, "c"'`),
  "outer spaces": alike("string", "'x'", "' padded '"),
  uuid: alike("string", UUID, UUID, { postgres: "uuid" }),
  "uuid array": alike("array<string>", "NULL", `array(${UUID})`, { postgres: "uuid[]" }),
  "small long": { ...LONG, value: "7", fits: true },
  "large long": { ...LONG, value: "3000000000", fits: false, sample: "3000000000" },
  "whole double": { ...DOUBLE, value: "20", fits: true },
  fraction: { ...DOUBLE, value: "19.99", fits: false, sample: "19.99" },
  "double into decimal": { target: "decimal(10,2)", old: "10.5", given: "double", value: "19.99", fits: true },
  "double into float": {
    target: "float",
    old: "10.5",
    given: "double",
    value: "19.99",
    fits: true,
    widens: everywhere("double"),
  },
  "finer decimal": {
    target: "decimal(10,2)",
    old: "10.5",
    given: "decimal(12,3)",
    value: "19.999",
    fits: false,
    sample: "19.999",
    widens: { delta: "decimal(12,3)", postgres: "decimal(12,3)" },
  },
  digits: { ...TEXT, value: "'7'", fits: true },
  "padded digits": { ...TEXT, value: "'007'", fits: false, sample: "007" },
  "number into text": { target: "string", old: "'x'", given: "int", value: "7", fits: true },
  midnight: { ...TIME, value: "'2025-03-15 00:00:00'", fits: true },
  morning: { ...TIME, value: "'2025-03-15 08:00:00'", fits: false, sample: "2025-03-15" },
  "reordered struct": {
    ...STRUCT,
    given: "struct<b:string,a:int>",
    value: "struct('8', 7)",
    fits: true,
    converted: "struct(7, '8')",
  },
  "fraction in a struct": {
    ...STRUCT,
    given: "struct<a:double,b:string>",
    value: "struct(19.99, 'y')",
    fits: false,
    sample: "19.99",
    widens: { delta: "struct<a:double,b:string>" },
  },
  "wider struct": {
    ...STRUCT,
    given: WIDER_STRUCT,
    value: "struct(7, 'y', 8)",
    fits: false,
    converted: "struct(7, 'y')",
    oldWidened: "struct(10, 'x', NULL)",
    widens: { delta: WIDER_STRUCT, iceberg: WIDER_STRUCT, "columnar folder": WIDER_STRUCT },
  },
  "large long in an array": {
    target: "array<int>",
    old: "array(10)",
    nested: true,
    given: "array<bigint>",
    value: "array(7, 3000000000)",
    fits: false,
    sample: "3000000000",
    widens: { delta: "array<bigint>", iceberg: "array<bigint>" },
  },
}

const WORDS = { old: ["'mon'", "'tue'"], given: ["'tue'", "'wed'"] }

/** The column `part`. The rows miss the target's first partition, meet its second, and bring a new one. */
export const PARTITIONS = {
  none: WORDS,
  words: WORDS,
  "odd spelling": { old: ["'a b'", "'x/y'"], given: ["'x/y'", "'10:30'"] },
  null: { old: ["'mon'", "NULL"], given: ["NULL", "'wed'"] },
  "empty text": { old: ["'mon'", "'tue'"], given: ["'tue'", "''"] },
  "padded text": { old: ["'01'", "'02'"], given: ["'02'", "'11'"] },
  "padded, given as numbers": { old: ["'01'", "'02'"], given: ["2", "11"], type: "int", spelt: ["'02'", "'11'"] },
  "spelt in two ways": { old: ["'007'", "'7'"], given: ["7", "11"], type: "int" },
}
