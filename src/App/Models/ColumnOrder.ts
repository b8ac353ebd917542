/** A table may keep its columns in another order than its model's query, and a UNION goes by position. */
import type { ModelFile } from "../../Config/ModelFiles.js"
import { partsOf } from "../../Spark/Names.js"
import { tokenize, words } from "../../Spark/Sql/Tokens.js"
import * as SqlText from "../../Spark/SqlText.js"

const BEFORE_STAR = words("select distinct all , .")
const SET_OPERATORS = words("union intersect except minus")

const wordsOf = ({ sql }: ModelFile): Array<string> => tokenize(sql.text).map(({ word }) => word)

const takesAllColumns = (file: ModelFile): boolean =>
  wordsOf(file).some((word, at, all) => word === "table" || (word === "*" && BEFORE_STAR.has(all[at - 1] ?? "")))

/** `* EXCEPT (a)` only leaves out a column. */
const combines = (file: ModelFile): boolean =>
  /union|intersect|except|minus/i.test(file.sql.text) &&
  wordsOf(file).some((word, at, all) => SET_OPERATORS.has(word) && all[at - 1] !== "*")

const namesRead = ({ sql: { text } }: ModelFile): Array<string> =>
  SqlText.split(text)
    .flatMap(({ start, end }) => SqlText.analyze(text.slice(start, end)).reads.map(SqlText.targetOf))
    .flatMap((read) => ("table" in read ? partsOf(read.table.toLowerCase()).slice(-1) : []))

/** By the name in lower case of each model whose columns may reach a set operation through `*`, the model that has it. */
export const readersByPosition = (files: ReadonlyArray<ModelFile>): ReadonlyMap<string, string> => {
  const byName = new Map(files.map((file) => [file.name.toLowerCase(), file]))
  const readers = new Map<string, string>()
  const open = files.filter(combines).map((file) => ({ file, reader: file.name }))
  for (const { file, reader } of open)
    for (const name of takesAllColumns(file) ? namesRead(file) : []) {
      const upstream = byName.get(name)
      if (!upstream || readers.has(name)) continue
      readers.set(name, reader)
      open.push({ file: upstream, reader })
    }
  return readers
}

export const otherOrder = (
  reader: string,
  selected: ReadonlyArray<string>,
  stored: ReadonlyArray<string>,
): string | undefined =>
  selected.every((name, at) => name.toLowerCase() === stored[at]?.toLowerCase())
    ? undefined
    : `This model selects ${selected.join(", ")}, but its table has ${stored.join(", ")}. "${reader}" has a * and a set operation such as UNION, which pairs columns by position, so values may land in the wrong columns. Name the columns there, or select them here in the table's order.`
