/** The words, names, strings and signs of a SQL statement, without its comments. */

export interface Token {
  /** Lower-cased for a bare word; empty for a string or a quoted name, so that neither passes for a keyword. */
  readonly word: string
  /** Set for a bare word or a quoted name. */
  readonly name: string | undefined
  /** Set for a string without escapes. */
  readonly string: string | undefined
  readonly start: number
  readonly end: number
}

const TOKEN =
  /--(?:\\\n|[^\r\n])*|\/\*|[rR]'[^']*'|[rR]"[^"]*"|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`(?:[^`]|``)*`|[\p{L}\p{N}_]+|\S/gsu

export const tokenize = (sql: string): Array<Token> => {
  const tokens: Array<Token> = []
  const pattern = new RegExp(TOKEN)
  for (let match = pattern.exec(sql); match; match = pattern.exec(sql)) {
    const [text] = match
    if (text === "/*") {
      // Block comments nest in Spark.
      const marks = /\/\*(?!\+)|\*\//g
      marks.lastIndex = pattern.lastIndex
      for (let depth = 1; depth > 0; ) {
        const mark = marks.exec(sql)
        if (!mark) return tokens
        depth += mark[0] === "*/" ? -1 : 1
      }
      pattern.lastIndex = marks.lastIndex
    } else if (!text.startsWith("--")) {
      const bare = /^[\p{L}\p{N}_]+$/u.test(text)
      const quoted = text.length > 1 && text.startsWith("`") ? text.slice(1, -1).replaceAll("``", "`") : undefined
      const word = bare || text.length === 1 ? text.toLowerCase() : ""
      const string = /^(['"])([^\\]*)\1$/s.exec(text)?.[2]
      tokens.push({ word, name: bare ? text : quoted, string, start: match.index, end: pattern.lastIndex })
    }
  }
  return tokens
}

/** Where parameters stand: `:name`, or `?`, which has no name. */
export const markers = (sql: string): Array<Pick<Token, "name" | "start" | "end">> =>
  tokenize(sql).flatMap((token, index, tokens) => {
    if (token.word === "?") return [token]
    const next = tokens[index + 1]
    // After a value, a colon is a cast or a path into JSON.
    const follows = /[\p{L}\p{N}_:`)\]]/u.test(sql[token.start - 1] ?? "")
    return token.word === ":" && next?.name !== undefined && !follows ? [{ ...next, start: token.start }] : []
  })

export const words = (list: string): ReadonlySet<string> => new Set(list.trim().split(/\s+/))

export const closerOf = (tokens: ReadonlyArray<Token>, open: number): number => {
  let depth = 0
  for (let index = open; index < tokens.length; index++) {
    depth += tokens[index]?.word === "(" ? 1 : tokens[index]?.word === ")" ? -1 : 0
    if (depth === 0) return index
  }
  return tokens.length
}
