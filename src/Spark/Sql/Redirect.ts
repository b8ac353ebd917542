/** Puts other tables in the place of those that a query reads. */
import { quote } from "../../Schema/DataType.js"
import type { SqlParams } from "../Driver.js"
import { nameAt, scanReads } from "./Reads.js"
import { tokenize } from "./Tokens.js"

export interface Rewritten {
  readonly text: string
  /** The offset in the original text of an offset in this one. */
  readonly originalOffset: (offset: number) => number
}

/** The query with some of the tables that it reads replaced by others, which keep the old name as their alias. */
export const redirect = (
  sql: string,
  replacement: (parts: ReadonlyArray<string>) => string | undefined,
  params?: SqlParams,
): Rewritten => {
  const tokens = tokenize(sql)
  const edits: Array<{ start: number; end: number; text: string }> = []
  const qualified: Array<ReadonlyArray<string>> = []
  for (const { parts, start, end, aliased } of scanReads(tokens, params).reads) {
    const name = replacement(parts)
    if (name === undefined) continue
    const afterTable = tokens.findLast((token) => token.end <= start)?.word === "table"
    edits.push({ start, end, text: aliased || afterTable ? name : `${name} AS ${quote(parts.at(-1) ?? "")}` })
    if (parts.length > 1) qualified.push(parts)
  }
  // A column written as `db.table.column` must now go by the alias alone.
  for (const [index, token] of tokens.entries()) {
    const chain = tokens[index - 1]?.word === "." ? undefined : nameAt(tokens, index)?.parts
    const table = qualified.find(
      (parts) =>
        chain &&
        chain.length > parts.length &&
        parts.every((part, at) => part.toLowerCase() === chain[at]?.toLowerCase()),
    )
    if (table)
      edits.push({ start: token.start, end: tokens[index + 2 * (table.length - 1)]?.start ?? token.start, text: "" })
  }
  edits.sort((a, b) => a.start - b.start)
  return {
    text: edits.reduceRight((text, edit) => text.slice(0, edit.start) + edit.text + text.slice(edit.end), sql),
    originalOffset: (offset) =>
      edits.reduce(
        (at, edit) => (at <= edit.start ? at : Math.max(edit.start, at - edit.text.length + edit.end - edit.start)),
        offset,
      ),
  }
}
