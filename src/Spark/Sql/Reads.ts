/** The tables, views and functions that a SQL statement names. Where it cannot tell, it says so. */
import type { SqlParams } from "../Driver.js"
import { partsOf } from "../Names.js"
import { FUNCTIONS, KEYWORDS, TABLE_FUNCTIONS } from "./BuiltinFunctions.js"
import { closerOf, type Token, words } from "./Tokens.js"

export interface Reference {
  readonly parts: ReadonlyArray<string>
  readonly start: number
  readonly end: number
  readonly aliased: boolean
}

export interface Call {
  readonly parts: ReadonlyArray<string>
  /** Whether it stands in the place of a table. */
  readonly givesRows: boolean
}

export interface Reads {
  readonly reads: ReadonlyArray<Reference>
  /** The functions that are not known to be built in. One that is written in SQL may read a table. */
  readonly calls: ReadonlyArray<Call>
  /** Whether it names a table in a way that only Spark can work out, as with `IDENTIFIER('t' || :year)`. */
  readonly opaque: boolean
}

export const STARTS_A_QUERY: ReadonlySet<string> = words("select values table from with ( map reduce")

const NOT_AN_ALIAS = words(`
  where group having order limit window union intersect except minus cluster distribute sort qualify select set when
  values join inner left right full cross natural semi anti lateral on using pivot unpivot tablesample offset insert
`)
const TAKES_FROM = words("extract substring substr trim overlay")
const BEFORE_TABLE = words("( ) all distinct union as except intersect minus")

type Found = Reference & { readonly next: number }

const found = (tokens: ReadonlyArray<Token>, parts: ReadonlyArray<string>, first: number, last: number): Found => {
  const after = tokens[last + 1]
  const aliased = after?.name !== undefined && !NOT_AN_ALIAS.has(after.word)
  return { parts, start: tokens[first]?.start ?? 0, end: tokens[last]?.end ?? 0, aliased, next: last + 1 }
}

/** A name of one or more parts. */
export const nameAt = (tokens: ReadonlyArray<Token>, from: number): Found | undefined => {
  const parts: Array<string> = []
  for (let index = from, name = tokens[index]?.name; name !== undefined; index += 2, name = tokens[index]?.name) {
    parts.push(name)
    if (tokens[index + 1]?.word !== ".") return found(tokens, parts, from, index)
  }
  return undefined
}

/** A name, or `IDENTIFIER` of one string or parameter. */
export const referenceAt = (tokens: ReadonlyArray<Token>, from: number, params?: SqlParams): Found | undefined => {
  const name = nameAt(tokens, from)
  if (name?.parts.at(-1)?.toLowerCase() !== "identifier" || tokens[name.next]?.word !== "(") return name
  const last = closerOf(tokens, name.next)
  const [first, second, third] = tokens.slice(name.next + 1, last)
  const bound = first?.word === ":" && !third ? (params as Record<string, unknown>)?.[second?.name ?? ""] : undefined
  const text = second ? bound : first?.string
  const isWhole = name.parts.length === 1 && !/^[.(]$/.test(tokens[last + 1]?.word ?? "")
  return isWhole && typeof text === "string" && !text.includes("${")
    ? found(tokens, partsOf(text), from, last)
    : undefined
}

interface Scope {
  /** The word before its bracket. FROM also stands in calls such as `extract(year FROM day)`. */
  readonly opener: string
  /** In `values` a comma stands between rows, until their alias comes. */
  clause: "from" | "values" | "other"
  /** Names from WITH, each with the token from which it hides a table of that name. */
  readonly ctes: Map<string, number>
}

/** Each name of a WITH clause: its token, and the one from which it is known. */
const ctesAt = (tokens: ReadonlyArray<Token>, from: number): Array<{ at: number; known: number }> => {
  const word = (index: number) => tokens[index]?.word ?? ""
  const recursive = word(from) === "recursive"
  const all: Array<{ at: number; known: number }> = []
  for (let at = recursive ? from + 1 : from; tokens[at]?.name !== undefined; ) {
    let body = at + 1
    if (word(body) === "(" && !STARTS_A_QUERY.has(word(body + 1))) body = closerOf(tokens, body) + 1
    if (word(body) === "as") body++
    if (word(body) !== "(") break
    const end = closerOf(tokens, body)
    all.push({ at, known: recursive ? at : end })
    if (word(end + 1) !== ",") break
    at = end + 2
  }
  return all
}

/** Spark reserves hardly a word, so a column may be called `order`. Only what follows tells that a clause with commas starts. */
const endsFrom = (word: (offset: number) => string): boolean =>
  word(1) === "by" ||
  word(0) === "select" ||
  word(0) === ";" ||
  (word(0) === "|" && word(1) === ">") ||
  (word(0) === "window" && word(2) === "as") ||
  (word(0) === "lateral" && word(1) === "view") ||
  (word(0) === "update" && word(1) === "set") ||
  (word(0) === "insert" && /^(into|overwrite)$/.test(word(1))) ||
  (word(0) === "values" && BEFORE_TABLE.has(word(-1)))

/** `defined` are the tokens at which the names of the statement's own targets start. */
export const scanReads = (
  tokens: ReadonlyArray<Token>,
  params?: SqlParams,
  defined: ReadonlyArray<number> = [],
): Reads => {
  const reads: Array<Reference> = []
  const calls: Array<Call> = []
  const notCalls = new Set(defined)
  // Spark fills in a `${…}` before it parses.
  let opaque = tokens.some(
    ({ word, name }, at) => name?.includes("${") || (word === "$" && tokens[at + 1]?.word === "{"),
  )
  let scope: Scope = { opener: "", clause: "other", ctes: new Map() }
  const outer: Array<Scope> = []
  let expectsTable = false
  const isMerge = tokens.some((token) => token.word === "merge")

  /** Gives the index of the last token that it has taken. */
  const takeTable = (index: number): number => {
    const reference = referenceAt(tokens, index, params)
    if (!reference) opaque = true
    else if (tokens[reference.next]?.word === "(") {
      if (!TABLE_FUNCTIONS.has(reference.parts.join(".").toLowerCase()))
        calls.push({ parts: reference.parts, givesRows: true })
    } else {
      const cte = reference.parts.length === 1 ? reference.parts[0]?.toLowerCase() : undefined
      const hidden = [scope, ...outer].some(({ ctes }) => (ctes.get(cte ?? "") ?? Number.POSITIVE_INFINITY) <= index)
      if (!hidden) reads.push(reference)
      if (reference.aliased) notCalls.add(reference.next)
    }
    return (reference?.next ?? index + 1) - 1
  }

  const takeCall = (index: number): void => {
    const name = nameAt(tokens, index)
    if (!name || tokens[name.next]?.word !== "(" || notCalls.has(index)) return
    const [word = "", before = ""] = [name.parts.length === 1 ? tokens[index]?.word : "", tokens[index - 1]?.word]
    if (word === "identifier") opaque ||= tokens[closerOf(tokens, name.next) + 1]?.word === "("
    // After these two it is an alias with its columns, or a type.
    if (before !== "as" && before !== ")" && !FUNCTIONS.has(word) && !KEYWORDS.has(word))
      calls.push({ parts: name.parts, givesRows: false })
  }

  for (let index = 0; index < tokens.length; index++) {
    const word = (offset: number) => tokens[index + offset]?.word ?? ""
    if (word(-1) === "." && tokens[index]?.name !== undefined) continue
    const current = word(0)
    const wanted: boolean = expectsTable
    expectsTable = false
    const opensQuery = word(-1) === "(" && /^(select|with|from|table)$/.test(current)
    const followsValue = word(-1) === ")" || word(-1) === "" || tokens[index - 1]?.name !== undefined
    if (scope.clause === "values" && tokens[index]?.name !== undefined && followsValue && word(-1) !== "values")
      scope.clause = "from"

    if (current === "(") {
      outer.push(scope)
      expectsTable = wanted
      scope = { opener: word(-1), clause: wanted ? "from" : "other", ctes: new Map() }
    } else if (current === ")") scope = outer.pop() ?? scope
    else if (wanted && current === "values") scope.clause = "values"
    else if (wanted && current === "lateral") expectsTable = true
    else if (wanted && !opensQuery) index = takeTable(index)
    else if (endsFrom(word)) scope.clause = "other"
    else if (current === "with") {
      const ctes = ctesAt(tokens, index + 1)
      if (ctes.length > 0) scope.clause = "other"
      for (const { at, known } of ctes) {
        scope.ctes.set(tokens[at]?.name?.toLowerCase() ?? "", known)
        notCalls.add(at)
      }
    } else if (current === "from" || (current === "join" && word(-1) !== "as")) {
      const comparison = word(-1) === "distinct" && (word(-2) === "is" || word(-2) === "not")
      expectsTable = !comparison && !TAKES_FROM.has(scope.opener) && word(-1) !== "as"
      if (expectsTable) scope.clause = "from"
    } else if (current === "table") {
      const isInserted = defined.some((at) => at < index) && outer.length === 0 && scope.clause === "other"
      const isArgument = outer.length > 0 && /^[,>]$/.test(word(-1))
      const mayName = word(1) === "(" || (tokens[index + 1]?.name !== undefined && word(1) !== "from")
      expectsTable = mayName && (index === 0 || BEFORE_TABLE.has(word(-1)) || isInserted || isArgument)
    } else if (current === "using") expectsTable = isMerge && outer.length === 0 && scope.clause === "other"
    else if (current === ",") expectsTable = scope.clause === "from"
    else takeCall(index)
  }
  return { reads, calls, opaque }
}
