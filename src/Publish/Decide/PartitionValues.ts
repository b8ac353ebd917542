/** Keeps one value from getting a second partition folder in another spelling, as `month=1` beside `month=01`. Pure. */
import type { StructField } from "../../Schema/DataType.js"
import { isInteger, isNumber, isText, isTimestamp } from "../../Schema/DataType.js"
import { quoteText } from "../../Spark/Names.js"
import { isPlainInteger } from "../../Spark/Partitions.js"
import { ANY, type Column, type PathTarget, sameName, type TableTarget } from "../Target.js"
import type { Plan } from "./Decision.js"
import type { Output } from "./Fit.js"
import type { Limit } from "./Limits.js"
import { refuseValue } from "./Refusal.js"

const spellingsOf = (name: string, target: PathTarget): Array<string> => [
  ...(target.spellings.get(name.toLowerCase()) ?? []),
]

const DAY = /^\d{4}-\d\d-\d\d$/
const TIME = /^\d{4}-\d\d-\d\d \d\d:/

/** A partition column has no type but what its folders show. */
export const partitionColumn = ({ name, type }: StructField, target: PathTarget): Column => {
  const spellings = spellingsOf(name, target)
  const all = (form: RegExp) => spellings.length > 0 && spellings.every((text) => form.test(text))
  return { name, type: isTimestamp(type) && all(DAY) ? "date" : type === "date" && all(TIME) ? "timestamp" : ANY }
}

export const keepSpellings = (plan: Plan, target: PathTarget): Plan => {
  const folderName = (name: string) => target.partitionBy?.find((column) => sameName(column, name))
  const outputs = plan.fit.outputs.map((output) => {
    const name = folderName(output.name)
    return name === undefined ? output : { ...(isNumber(output.type) ? respell(output, target) : output), name }
  })
  const limits = plan.fit.outputs
    .filter(({ name, type }) => folderName(name) !== undefined && isText(type))
    .flatMap(({ name }) => secondSpelling(folderName(name) ?? name, target, plan))
  const partitionBy = plan.partitionBy.map((name) => folderName(name) ?? name)
  return { ...plan, partitionBy, fit: { ...plan.fit, outputs }, limits: [...plan.limits, ...limits] }
}

/** One spelling for each number. */
const plain = (text: string): string =>
  text
    .replace(/^(-?)0+(?=\d)/, "$1")
    .replace(/(\.\d*?)0*$/, "$1")
    .replace(/\.$/, "")

/** A number as the text that the folder has for it. */
const respell = (output: Output, target: PathTarget): Output => {
  const { name, sql, type } = output
  const numbers = spellingsOf(name, target).filter((text) => /^-?\d{1,19}(\.\d{1,18})?$/.test(text))
  const odd = isInteger(type) ? numbers.filter((text) => !isPlainInteger(text)) : numbers
  if (odd.length === 0) return output
  const text = `CAST(${sql} AS string)`
  const width = numbers[0]?.length
  if (isInteger(type) && numbers.every((each) => each.length === width && /^\d+$/.test(each)))
    return {
      name,
      type: "string",
      sql: `IF(${sql} >= 0 AND length(${text}) < ${width}, lpad(${text}, ${width}, '0'), ${text})`,
    }
  const ways = new Map<string, Array<string>>()
  for (const each of numbers) ways.set(plain(each), [...(ways.get(plain(each)) ?? []), each])
  const branches = [...new Set(odd.map(plain))].map((number) => {
    const [first = "", second] = ways.get(number) ?? []
    const twice = ` both as ${first} and as ${second}, so the number names no one partition.\nGive ${name} as text.`
    const spelt = second === undefined ? quoteText(first) : refuseValue(`${target.shown} has the ${name} `, sql, twice)
    return `WHEN try_cast(${text} AS decimal(38,18)) = ${number} THEN ${spelt}`
  })
  return { name, type: "string", sql: `CASE ${branches.join(" ")} ELSE ${text} END` }
}

/** Text is written as it is. But `01` beside `1` may as well be the old partition, which would then not be replaced. */
const secondSpelling = (column: string, target: PathTarget, { mode }: Plan): Array<Limit> => {
  const spellings = spellingsOf(column, target)
  const numbers = spellings.filter((text) => /^\d{1,18}$/.test(text))
  if (numbers.length === 0 || numbers.length < spellings.length) return []
  const isBroken = (value: string) =>
    `try_cast(${value} AS long) IN (${numbers.map(plain).join(", ")}) AND ${value} NOT IN (${numbers.map(quoteText).join(", ")})`
  const harm = "a partition has the same number in another spelling, and stays beside the new one"
  return [
    {
      column,
      isBroken,
      harm,
      ...(mode === "overwrite_partitions" ? { remedy: "Give it as a number if it is that partition" } : {}),
    },
  ]
}

/** A table writes a number as Spark spells it, so it cannot replace a partition such as `month=01` that it has adopted. */
export const adoptedPartitions = ({ fit }: Plan, spellings: TableTarget["spellings"]): Array<Limit> =>
  fit.outputs.flatMap(({ name, type }) => {
    const odd = [...(spellings?.get(name.toLowerCase()) ?? [])].filter(
      (text) => /^-?\d{1,18}$/.test(text) && !isPlainInteger(text),
    )
    if (!isInteger(type) || odd.length === 0) return []
    return {
      column: name,
      isBroken: (value: string) => `${value} IN (${odd.map(plain).join(", ")})`,
      harm: "its partition has a leading zero, and would stay beside the new one",
      remedy: "Drop that partition first",
    }
  })
