/** What can be told from the text of a SQL statement: whether it is a query, and what it reads and writes. */
import type { SqlParams, WriteTarget } from "./Driver.js"
import { type Command, changeWords, commandOf, locationIn, openingOf } from "./Sql/Commands.js"
import { type Reads, type Reference, STARTS_A_QUERY, scanReads } from "./Sql/Reads.js"
import { closerOf, type Token, tokenize, words } from "./Sql/Tokens.js"

export { targetOf } from "./Sql/Commands.js"
export { type Rewritten, redirect } from "./Sql/Redirect.js"
export { split } from "./Sql/Split.js"
export { markers } from "./Sql/Tokens.js"

export interface Statement extends Reads, Pick<Command, "impact" | "targets" | "isScript" | "redefines"> {
  /**
   * A `change` is a command that only writes the tables in `writes`, and `other` any other that lasts. A `session`
   * command changes what later statements mean. A `metadata` one, such as SHOW, changes nothing that lasts.
   */
  readonly kind: "query" | "change" | "other" | "session" | "metadata"
  readonly source: { readonly text: string; readonly params: SqlParams | undefined }
  /** Its first word, in lower case. */
  readonly verb: string
  /** Whether running it twice leaves what running it once does, unless it reads what it writes. */
  readonly repeatable: boolean
  readonly writes: ReadonlyArray<Reference>
  /** For a command that holds a query, such as `INSERT … SELECT`, the offset at which the query starts. */
  readonly queryAt?: number | undefined
  /** The temporary view that it creates. */
  readonly view?: string
  /** The files of a view that is made with `USING`. */
  readonly loads?: WriteTarget
}

const SETTING = /^(use|reset|add|set(?! (var|variable) ))\b/
const SESSION = /^(set|declare|create (or replace )?(global temp\w*|temp\w* function)) /
const METADATA = words("show describe desc explain list refresh cache uncache clear analyze")
const REPEATABLE =
  /^(insert overwrite|create or replace|replace|truncate|optimize|vacuum|comment|grant|(create|drop) \w+ if) /
const MAKES_A_VIEW = /^(create (or replace )?temp\w* (view|table)|cache (lazy )?table) /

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

/** Which rows it removes depends on nothing but those rows. */
export const isPlainDelete = ({ verb, reads, calls, opaque }: Reads & Pick<Statement, "verb">): boolean =>
  verb === "delete" && reads.length === 1 && calls.length === 0 && !opaque

export const analyze = (sql: string, params?: SqlParams): Statement => {
  const tokens = tokenize(sql)
  const [first, opening] = [tokens[0]?.word ?? "", openingOf(tokens)]
  const leavesData = {
    source: { text: sql, params },
    verb: first,
    writes: [],
    repeatable: true,
    impact: "keeps",
    targets: [],
    isScript: false,
    redefines: false,
  } as const
  if (STARTS_A_QUERY.has(first) && changeWords(tokens).length === 0)
    return { kind: "query", ...scanReads(tokens, params), ...leavesData }

  if (SETTING.test(opening))
    return {
      kind: "session",
      reads: [],
      calls: [],
      opaque: false,
      ...leavesData,
      redefines: /^(use|set catalog) /.test(opening),
    }

  const { named, isPlain, ...command } = commandOf(tokens, params)
  const reads = scanReads(
    tokens,
    params,
    named.map(({ at }) => at),
  )
  const writes = named.flatMap(({ reference }) => reference ?? [])
  if (SESSION.test(opening)) return { kind: "session", ...reads, ...leavesData, redefines: first === "create" }

  const queryAt = named.length === 1 && /^(create|replace|insert|cache)$/.test(first) ? queryWithin(tokens) : undefined
  const view = MAKES_A_VIEW.test(opening) && (first === "create" || queryAt) ? writes[0]?.parts.at(-1) : undefined
  if (view !== undefined) {
    const isLoaded = queryAt === undefined && tokens.some(({ word }) => word === "using")
    const path = isLoaded ? locationIn(tokens) : undefined
    const opaque = reads.opaque || (isLoaded && path === undefined)
    return { kind: "metadata", ...reads, ...leavesData, view, queryAt, opaque, ...(path ? { loads: { path } } : {}) }
  }
  if (METADATA.has(first)) return { kind: "metadata", ...reads, ...leavesData }
  return {
    kind: isPlain ? "change" : "other",
    source: { text: sql, params },
    verb: first,
    ...reads,
    ...command,
    opaque: reads.opaque || command.targets === undefined || tokens.some(({ word }) => word === "clone" && !isPlain),
    writes,
    queryAt,
    repeatable: (REPEATABLE.test(opening) && !command.isScript) || isPlainDelete({ verb: first, ...reads }),
  }
}

/** It names data only for those who use it later. */
export const onlyDefines = ({ kind, verb, impact, view }: Statement): boolean =>
  impact === "keeps" &&
  view === undefined &&
  (kind === "session" ? verb === "create" : kind === "change" || kind === "other")

/** It is false only for a script that computes no name, and has no such word. */
export const mayName = ({ isScript, source }: Statement, name: string): boolean =>
  !isScript ||
  source.text.includes("${") ||
  tokenize(source.text).some(
    (token) =>
      /^(identifier|execute|call)$/.test(token.word) || (token.name ?? token.word).toLowerCase() === name.toLowerCase(),
  )

/** Whether it gives other rows each time that it is sent. */
export const drawsAtRandom = (sql: string): boolean =>
  /rand|uniform|uuid|shuffle|tablesample/i.test(sql) &&
  tokenize(sql).some(({ word }, at, tokens) => {
    if (word === "tablesample") return tokens[closerOf(tokens, at + 1) + 1]?.word !== "repeatable"
    const hasSeed = /^rand(n|om)?$/.test(word) && tokens[at + 2]?.word !== ")"
    return /^(rand|randn|random|randstr|uniform|uuid|shuffle)$/.test(word) && tokens[at + 1]?.word === "(" && !hasSeed
  })

/** How finely the clock may decide its rows. A column that only stamps the rows of a table with the time decides none. */
export const clockIn = (sql: string): "moment" | "day" | undefined => {
  const tokens = /current_|curdate|now|timestamp/i.test(sql) ? tokenize(sql) : []
  const hasTable = tokens.some(({ word }) => word === "from")
  const uses = tokens.filter(({ word }, at) => {
    const isCall = tokens[at + 1]?.word === "(" && tokens[at + 2]?.word === ")"
    const isStamp =
      hasTable && /^(select|,)$/.test(tokens[at - 1]?.word ?? "") && tokens[at + (isCall ? 3 : 1)]?.word === "as"
    return (
      !isStamp &&
      (/^current_(date|time|timestamp)$/.test(word) || (isCall && /^(now|curdate|(local|unix_)timestamp)$/.test(word)))
    )
  })
  if (uses.length === 0) return undefined
  return uses.every(({ word }) => word.endsWith("date")) ? "day" : "moment"
}

export const changesData = ({ kind }: Statement): boolean => kind === "change" || kind === "other"
