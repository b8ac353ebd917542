/** A view is lazy, so a bad value fails the model that writes. This finds the file whose SQL was at fault. */
import type { Source } from "../../Config/Origin.js"
import { amend, SparkError } from "../../Spark/SparkError.js"

/** Spark quotes the line, cut with dots if it is long, but does not know the file. */
const QUOTED = /== SQL ?\(line (\d+), position (\d+)\) ==\n(?:\.\.\.)?(.*?)(?:\.\.\.)?$/m

const offsetIn = (sql: Source, line: number, column: number, quoted: string): number | undefined => {
  const lines = sql.text.split("\n")
  const index = line - sql.at(0).line
  const text = lines[index]
  if (!text?.includes(quoted)) return undefined
  return lines.slice(0, index).reduce((sum, each) => sum + each.length + 1, Math.min(column - 1, text.length))
}

/** Where two files have the same line, the error stays as it is. */
export const placedIn = (models: ReadonlyArray<Source>, error: unknown): unknown => {
  if (!(error instanceof SparkError) || error.sql) return error
  const [, line, column, quoted] = QUOTED.exec(error.message) ?? []
  const [sql, another] = (quoted ? models : []).flatMap((model) => {
    const offset = offsetIn(model, Number(line), Number(column), quoted?.trim() ?? "")
    return offset === undefined ? [] : { text: model.text, offset }
  })
  return sql && !another ? amend(error, { sql }) : error
}
