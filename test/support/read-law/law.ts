/**
 * The read law: each record of a file becomes a row with the values that were written. A guess that could be wrong is a
 * warning, and a record that cannot be read is an error.
 */
import * as fs from "node:fs"
import * as path from "node:path"
import { folder } from "../files.js"
import { expectNoFaults, judgeAll, printCounts, selected } from "../run-laws/report.js"
import { bytesOf, situationOf } from "./generate.js"
import { judge } from "./judge.js"
import { isKnown, withReader } from "./product.js"

export const numbered = (count) => Array.from({ length: count }, (_, number) => ({ number }))

const summary = ({ error, warnings, fields, rows }) => ({
  error: String(error),
  warnings: warnings.toSorted().join("\n"),
  columns: String(fields?.map(({ name, type }) => `${name} ${type}`)),
  rows: String(rows?.map((row) => JSON.stringify(Object.values(row).map((value) => value?.toString()))).sort()),
})

const sizeFaults = (small, usual) =>
  Object.keys(small)
    .filter((part) => small[part] !== usual[part])
    .map((part) => [
      "depends on sizes",
      `${part}: ${small[part].slice(0, 600)}\nby default: ${usual[part].slice(0, 600)}`,
    ])

/** The situation with the keys that the messages have named, in which what they settle may no longer be said. */
const settled = (situation, causes) => {
  const isSettled = (cause) => causes.some(({ name }) => name === cause?.name)
  return {
    ...situation,
    keys: Object.assign({}, situation.keys, ...causes.map(({ settle }) => settle)),
    doubts: situation.doubts.filter((doubt) => !isSettled(doubt)),
    defect: isSettled(situation.defect) ? undefined : situation.defect,
  }
}

const readAndJudge = (situation, target) =>
  withReader(situation, target, function* (read) {
    const reading = yield* read(situation.keys, situation.sizes)
    const { outcome, named, faults } = judge(situation, reading)
    const causes = named.filter(({ settle }) => settle && isKnown(settle))
    if (faults.length === 0 && causes.length > 0) {
      for (const { message, settle } of causes)
        if (!reading.error && !message.includes(Object.keys(settle)[0])) faults.push(["key not named", message])
      const next = settled(situation, causes)
      for (const [kind, detail] of judge(next, yield* read(next.keys, situation.sizes)).faults)
        faults.push([`not settled (${kind})`, `with ${JSON.stringify(next.keys)}: ${detail}`])
    }
    if (situation.alsoAtDefaultSizes) faults.push(...sizeFaults(summary(reading), summary(yield* read(situation.keys))))
    return { outcome, faults, warnings: reading.warnings }
  })

const evidenceOf = ({ dialect, keys, sharedFiles, sizes, files, defect, doubts }, root, warnings) => [
  `files in ${root}: ${files.map(({ name, records }) => `${name} (${records.length} records)`).join(", ")}`,
  `dialect: ${JSON.stringify(dialect)}`,
  `read with: ${JSON.stringify({ ...keys, sharedFiles, ...sizes })}`,
  `doubts: ${doubts.map(({ name }) => name).join(", ") || "none"}`,
  ...files.flatMap(({ name, spans }) =>
    (defect?.at ?? [])
      .filter((record) => spans.has(record))
      .map((record) => `${defect.name} in ${name}: ${JSON.stringify(spans.get(record))}`),
  ),
  ...warnings.map((warning) => `warned: ${warning}`),
]

const trial = async ({ number }) => {
  const situation = situationOf(number)
  const { files, dialect, defect } = situation
  const root = folder(Object.fromEntries(files.map((file) => [file.name, bytesOf(file, dialect)])))
  const { outcome, faults, warnings } = await readAndJudge(
    situation,
    files.length > 1 ? root : path.join(root, files[0].name),
  )
  if (faults.length === 0) fs.rmSync(root, { recursive: true })
  return {
    outcome: faults.length > 0 ? `FAULT: ${faults[0][0]}` : outcome,
    planted: `${dialect.format}: ${defect?.name ?? "no defect"}`,
    faults: faults.map(([kind, detail]) => `${kind}: ${detail.replaceAll(`${root}/`, "").slice(0, 1500)}`),
    evidence: evidenceOf(
      situation,
      root,
      warnings.map((warning) => warning.replaceAll(`${root}/`, "")),
    ),
  }
}

export const holdsReadLaw = async (situations) => {
  const results = await judgeAll(selected(situations), trial)
  printCounts(
    "planted",
    results.flatMap(({ planted }) => planted ?? []),
  )
  expectNoFaults(results)
}
