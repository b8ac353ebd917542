/** Holds what a run has left and reported against the model. Each function gives a line for each difference. */
import { isBackfill } from "./model.js"
import { REFUSALS } from "./model-merges.js"
import { isKeyed, parsed, targetTypes, wallClock } from "./values.js"

const TIMES = ["valid_from", "valid_to"]

export const showRow = (types, row) =>
  Object.keys(types)
    .map((name) => JSON.stringify(row[name]))
    .join(" ")

/** The model knows only the order of the writes, so each time of one becomes its rank. A date becomes `today`. */
const linesOf = (s, rows, isOfWrite) => {
  const types = targetTypes(s)
  const times = [...new Set(rows.flatMap((row) => TIMES.map((name) => row[name])))]
    .filter((time) => typeof time === "string" && isOfWrite(time))
    .sort()
  const ranked = (time) =>
    times.includes(time) ? (types.valid_from === "date" ? "today" : `write ${times.indexOf(time) + 1}`) : time
  return rows.map((row) =>
    showRow(types, { ...row, valid_from: ranked(row.valid_from), valid_to: ranked(row.valid_to) }),
  )
}

const without = (lines, others) => {
  const left = [...others]
  return lines.filter((line) => !left.includes(line) || left.splice(left.indexOf(line), 1).length === 0)
}

/** A time of a write is one between `since` and now. */
export const rowDifferences = (s, found, expected, since) => {
  const [first, last] = [since - 1000, Date.now() + 1000].map((time) => wallClock(time, s.zone))
  const got = linesOf(s, found, (time) => first.slice(0, time.length) <= time && time <= last)
  const wanted = linesOf(s, expected, (time) => time.startsWith("write"))
  return [
    ...without(wanted, got).map((line) => `missing: ${line}`),
    ...without(got, wanted).map((line) => `surplus: ${line}`),
  ]
}

export const endDifferences = ({ succeeded, errors }, { refusal }) => {
  if (!refusal) return succeeded ? [] : [`failed: ${errors.join("\n")}`]
  if (succeeded) return [`went through, although ${refusal}`]
  const isExplained = errors.some((message) => REFUSALS[refusal].every((pattern) => pattern.test(message)))
  return isExplained ? [] : [`failed without saying that ${refusal}: ${errors.join("\n")}`]
}

/** A target need not tell its counts. */
export const countDifferences = (result, { counts }) =>
  Object.entries(counts).flatMap(([name, count]) =>
    result[name] === undefined || result[name] === count
      ? []
      : `${name} is ${result[name]}, but the model has ${count}`,
  )

export const rangeDifferences = (s, { range: found }, { range: expected }) => {
  const show = (range) =>
    ["from", "after", "to"]
      .flatMap((end) =>
        range?.[end] === undefined ? [] : `${end} ${parsed(String(range[end]), targetTypes(s).moment, s.zone)}`,
      )
      .join(" ")
  const isAlike = show(found) === show(expected) && found?.column === (expected && "moment")
  return isAlike ? [] : [`the range is ${JSON.stringify(found)}, but the model has ${show(expected) || "no ends"}`]
}

/** Whether the manual promises that this run leaves the files of other partitions alone. */
export const sparesPartitions = (s, flags) => {
  if (s.partitions !== "moment" || s.files !== "local" || flags.fullRefresh) return false
  // These name the folder of a timestamp in a zone of their own.
  if ((s.kind === "delta" || s.kind === "iceberg") && s.column === "timestamp") return false
  // Spark moves the files of a partitioned Hive-format table, and a backfill may empty a partition.
  if (s.kind === "hive") return !isKeyed(s) && !isBackfill(flags)
  return !(isKeyed(s) && s.engine === "sail")
}

export const fileDifferences = (before, after, { touched }) => {
  const spared = (files) =>
    files.filter(({ moment }) => !touched.some((row) => row.moment === moment)).map(({ identity }) => identity)
  return [
    ...without(spared(before), spared(after)).map((file) => `a file out of range is gone: ${file}`),
    ...without(spared(after), spared(before)).map((file) => `a file out of range is new: ${file}`),
  ]
}
