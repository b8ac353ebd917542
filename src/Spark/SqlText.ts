/** What can be told from the text of a SQL statement: whether it is a query, and what it reads and writes. */
import { quote } from "../Schema/DataType.js"

interface Token {
  /** Lower-cased for a bare word; empty for a string or a quoted name, so that neither passes for a keyword. */
  readonly word: string
  /** Set for a bare word or a quoted name. */
  readonly name: string | undefined
  readonly start: number
  readonly end: number
}

export interface Reference {
  readonly parts: ReadonlyArray<string>
  readonly start: number
  readonly end: number
  readonly aliased: boolean
}

export interface Statement {
  /**
   * A `change` is a command whose every target is in `writes`, and `other` one that may change anything. A `session`
   * command changes what later statements mean. A `metadata` one, such as SHOW, changes nothing that lasts.
   */
  readonly kind: "query" | "change" | "other" | "session" | "metadata"
  /** Whether running it twice leaves what running it once does. */
  readonly repeatable: boolean
  readonly reads: ReadonlyArray<Reference>
  readonly writes: ReadonlyArray<Reference>
  /** For a command that holds a query, such as `INSERT … SELECT`, the offset at which the query starts. */
  readonly queryAt?: number | undefined
  /** The temporary view that it creates. */
  readonly view?: string
  /** Whether it names a table in a way that only Spark can work out, as with `IDENTIFIER(…)`. */
  readonly opaque: boolean
}

const TOKEN =
  /--(?:\\\n|[^\r\n])*|\/\*|[rR]'[^']*'|[rR]"[^"]*"|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`(?:[^`]|``)*`|[\p{L}\p{N}_]+|\S/gsu

const tokenize = (sql: string): Array<Token> => {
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
      tokens.push({ word, name: bare ? text : quoted, start: match.index, end: pattern.lastIndex })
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

const words = (list: string): ReadonlySet<string> => new Set(list.split(" "))
const QUERY = words("select values table from with ( map reduce")
const SESSION = words("use set reset add declare")
const METADATA = words("show describe desc explain list refresh cache uncache clear analyze")
const REPEATABLE = /^(insert overwrite|create or replace|replace|truncate|(create|drop) \w+ if) /
const CHANGES = words("insert merge update delete")
const ENDS_FROM = words(
  "where group having order limit window union intersect except minus cluster distribute sort qualify select set when values | ;",
)
const NOT_AN_ALIAS = new Set([
  ...ENDS_FROM,
  ...words(
    "join inner left right full cross natural semi anti lateral on using pivot unpivot tablesample offset insert",
  ),
])

const referenceAt = (
  tokens: ReadonlyArray<Token>,
  from: number,
): (Reference & { readonly next: number }) | undefined => {
  const parts: Array<string> = []
  let index = from
  for (let name = tokens[index]?.name; name !== undefined; name = tokens[index]?.name) {
    parts.push(name)
    if (tokens[index + 1]?.word !== ".") {
      const after = tokens[index + 1]
      const aliased = after?.name !== undefined && !NOT_AN_ALIAS.has(after.word)
      return { parts, start: tokens[from]?.start ?? 0, end: tokens[index]?.end ?? 0, aliased, next: index + 1 }
    }
    index += 2
  }
  return undefined
}

const closerOf = (tokens: ReadonlyArray<Token>, open: number): number => {
  let depth = 0
  for (let index = open; index < tokens.length; index++) {
    depth += tokens[index]?.word === "(" ? 1 : tokens[index]?.word === ")" ? -1 : 0
    if (depth === 0) return index
  }
  return tokens.length
}

interface Scope {
  /** FROM also stands in calls such as `extract(year FROM day)`, which have no SELECT. */
  selects: boolean
  inFrom: boolean
  /** Names from WITH, each with the token from which it hides a table of that name. */
  readonly ctes: Map<string, number>
}

const scanReads = (tokens: ReadonlyArray<Token>): { reads: Array<Reference>; opaque: boolean } => {
  const reads: Array<Reference> = []
  let opaque = false
  let scope: Scope = { selects: true, inFrom: false, ctes: new Map() }
  const outer: Array<Scope> = []
  let expectsTable = false
  const word = (index: number) => tokens[index]?.word

  const declareCtes = (from: number) => {
    const recursive = word(from) === "recursive"
    for (let index = recursive ? from + 1 : from; ; ) {
      const name = tokens[index]?.name
      let body = index + 1
      if (word(body) === "(" && !QUERY.has(word(body + 1) ?? "")) body = closerOf(tokens, body) + 1
      if (word(body) === "as") body++
      if (name === undefined || word(body) !== "(") return
      const end = closerOf(tokens, body)
      scope.ctes.set(name.toLowerCase(), recursive ? index : end)
      if (word(end + 1) !== ",") return
      index = end + 2
    }
  }

  for (let index = 0; index < tokens.length; index++) {
    const current = word(index - 1) === "." ? "" : (word(index) ?? "")
    const wanted: boolean = expectsTable
    expectsTable = false
    if (current === "(") {
      outer.push(scope)
      expectsTable = wanted
      scope = { selects: wanted, inFrom: wanted, ctes: new Map() }
    } else if (current === ")") scope = outer.pop() ?? scope
    else if (current === "with") declareCtes(index + 1)
    else if (current === "lateral") scope.inFrom &&= word(index + 1) !== "view"
    else if (ENDS_FROM.has(current)) {
      scope.inFrom = false
      scope.selects ||= current === "select"
    } else if (current === "from") {
      const comparison = word(index - 1) === "distinct" && (word(index - 2) === "is" || word(index - 2) === "not")
      expectsTable = !comparison && (scope.selects || word(index - 1) === "(")
      scope.inFrom ||= expectsTable
    } else if (current === "join") expectsTable = scope.inFrom = true
    else if (current === "table")
      expectsTable =
        index === 0 || ["(", ")", "all", "union", "as", "except", "intersect"].includes(word(index - 1) ?? "")
    else if (current === "using")
      expectsTable = outer.length === 0 && !scope.inFrom && tokens.some((token) => token.word === "merge")
    else if (current === ",") expectsTable = scope.inFrom
    else if (wanted) {
      const reference = referenceAt(tokens, index)
      if (!reference) continue
      const cte = reference.parts.length === 1 ? reference.parts[0]?.toLowerCase() : undefined
      const hidden = [scope, ...outer].some(({ ctes }) => (ctes.get(cte ?? "") ?? Number.POSITIVE_INFINITY) <= index)
      if (word(reference.next) === "(") opaque ||= current === "identifier"
      else if (!hidden) reads.push(reference)
      index = reference.next - 1
    }
  }
  return { reads, opaque }
}

/** The positions of words such as INSERT that start a change, outside all brackets. `WITH … INSERT` is no query. */
const changeWords = (tokens: ReadonlyArray<Token>): Array<number> => {
  const follows: Readonly<Record<string, RegExp>> = {
    insert: /^(into|overwrite|with)$/,
    merge: /^(into|with)$/,
    delete: /^from$/,
  }
  const found: Array<number> = []
  for (let index = 0; index < tokens.length; index++) {
    const word = tokens[index]?.word ?? ""
    if (word === "(") index = closerOf(tokens, index)
    else if (CHANGES.has(word) && tokens[index - 1]?.word !== "then") {
      const next = tokens[index + 1]?.word ?? ""
      const starts =
        word === "update"
          ? index === 0 || (tokens[0]?.word === "with" && tokens[index - 1]?.word === ")")
          : follows[word]?.test(next)
      if (starts) found.push(index)
    }
  }
  return found
}

const queryWithin = (tokens: ReadonlyArray<Token>): number | undefined => {
  for (let index = 1; index < tokens.length; index++) {
    const word = tokens[index]?.word
    const opens = word === "(" ? tokens[index + 1]?.word : word
    if (
      opens === "select" ||
      (opens === "with" && !["schema", "serdeproperties"].includes(tokens[index + 1]?.word ?? ""))
    )
      return tokens[index]?.start
    if (word === "(") index = closerOf(tokens, index)
  }
  return undefined
}

const LEADING = words("into overwrite table from if not exists with schema evolution")
const DEFINITION =
  /^(?:create (?:or replace )?(?:external |(temp|temporary) )?|replace |drop |truncate )(?:table|view) /

export const analyze = (sql: string): Statement => {
  const tokens = tokenize(sql)
  const { reads, opaque } = scanReads(tokens)
  const first = tokens[0]?.word ?? ""
  const changes = changeWords(tokens)
  const opening = `${tokens
    .slice(0, 6)
    .map((token) => token.word)
    .join(" ")} `
  const leavesData = { reads, writes: [], opaque, repeatable: true }
  if (changes.length === 0 && QUERY.has(first)) return { kind: "query", ...leavesData }
  if (SESSION.has(first) || /^create (or replace )?(global temp|temp\w* function)/.test(opening))
    return { kind: "session", ...leavesData }
  if (METADATA.has(first)) return { kind: "metadata", ...leavesData }

  const definition = DEFINITION.exec(opening)
  const starts = definition ? [definition[0].trim().split(" ").length] : changes.map((index) => index + 1)
  const targets = starts.map((start) => {
    let index = start
    while (LEADING.has(tokens[index]?.word ?? "") && tokens[index + 1]?.word !== ".") index++
    return ["local", "directory", "identifier"].includes(tokens[index]?.word ?? "")
      ? undefined
      : referenceAt(tokens, index)
  })
  const writes = targets.filter((target) => target !== undefined)
  const elsewhere = tokens.some(
    ({ word }) => word === "location" || word === "like" || word === "options" || word === "clone",
  )
  const known = writes.length > 0 && writes.length === targets.length && !(definition && elsewhere)
  const view = definition?.[1] ? writes[0]?.parts.at(-1) : undefined
  const queryAt = definition || first === "insert" ? queryWithin(tokens) : undefined
  if (view) return { kind: "metadata", ...leavesData, view, queryAt }
  return { kind: known ? "change" : "other", reads, writes, opaque, queryAt, repeatable: REPEATABLE.test(opening) }
}

export const changesData = ({ kind }: Statement): boolean => kind === "change" || kind === "other"

export interface Rewritten {
  readonly text: string
  /** The offset in the original text of an offset in this one. */
  readonly originalOffset: (offset: number) => number
}

/** The query with some of the tables that it reads replaced by others, which keep the old name as their alias. */
export const redirect = (sql: string, replacement: (parts: ReadonlyArray<string>) => string | undefined): Rewritten => {
  const tokens = tokenize(sql)
  const edits: Array<{ start: number; end: number; text: string }> = []
  const qualified: Array<ReadonlyArray<string>> = []
  for (const { parts, start, end, aliased } of scanReads(tokens).reads) {
    const name = replacement(parts)
    if (name === undefined) continue
    const afterTable = tokens.findLast((token) => token.end <= start)?.word === "table"
    edits.push({ start, end, text: aliased || afterTable ? name : `${name} AS ${quote(parts.at(-1) ?? "")}` })
    if (parts.length > 1) qualified.push(parts)
  }
  // A column written as `db.table.column` must now go by the alias alone.
  for (const [index, token] of tokens.entries()) {
    const chain = tokens[index - 1]?.word === "." ? undefined : referenceAt(tokens, index)?.parts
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
