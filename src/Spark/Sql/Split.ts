/** Finds the statements of a text that has several. */
import { type Token, tokenize, words } from "./Tokens.js"

/** From a statement's first word to its last, so without its semicolon and the comments around it. */
export interface Span {
  readonly start: number
  readonly end: number
}

const ENDS_NO_BLOCK = words("if while for loop repeat case")

const hasBlocks = (tokens: ReadonlyArray<Token>, from: number): boolean => {
  const opening = tokens.slice(from, from + 5).map(({ word }) => `${word} `)
  return /^((\S* : )?begin (?!; |transaction )|create (or replace )?procedure )/.test(opening.join(""))
}

/** A column named `begin` counts as a block too. The rest then stays one statement, which is Spark's to judge. */
const endOf = (tokens: ReadonlyArray<Token>, from: number): number => {
  const isScript = hasBlocks(tokens, from)
  let depth = 0
  for (let index = from; index < tokens.length; index++) {
    const word = (offset: number) => tokens[index + offset]?.word ?? ""
    if (word(0) === ";" && depth <= 0) return index
    // A body between $$ is in another language, whose quotes and comments we cannot follow.
    if (word(0) === "$" && word(1) === "$") break
    if (!isScript) continue
    if (word(0) === "begin") depth++
    // The END of a CASE expression follows a value, and that of a block a statement.
    if (word(0) === "end" && /^(;|begin|atomic)$/.test(word(-1)) && !ENDS_NO_BLOCK.has(word(1))) depth--
  }
  return tokens.length
}

/** A semicolon in a string, a name, a comment or a `BEGIN … END` script ends nothing. */
export const split = (sql: string): Array<Span> => {
  const tokens = tokenize(sql)
  const spans: Array<Span> = []
  for (let from = 0; from < tokens.length; ) {
    const to = endOf(tokens, from)
    if (to > from) spans.push({ start: tokens[from]?.start ?? 0, end: tokens[to - 1]?.end ?? 0 })
    from = to + 1
  }
  return spans
}
