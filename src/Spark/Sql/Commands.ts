/** What a SQL command changes. What is not on these lists may change anything. */
import type { SqlParams, WriteTarget } from "../Driver.js"
import { showParts } from "../Names.js"
import { type Reference, referenceAt } from "./Reads.js"
import { closerOf, type Token, words } from "./Tokens.js"

/**
 * What becomes of the rows that a target has. Defining a view, or granting a right, `keeps` them. What `overwrites`
 * replaces them all, unless the target has partitions and only those with new rows are replaced.
 */
export type Impact = "keeps" | "adds" | "changes" | "overwrites" | "replaces"

export interface Command {
  /** The tables whose rows it writes by name, each with the token at which that name starts. */
  readonly named: ReadonlyArray<{ readonly at: number; readonly reference: Reference | undefined }>
  readonly impact: Impact
  /** All that it changes, or `undefined` if that cannot be told. */
  readonly targets: ReadonlyArray<WriteTarget> | undefined
  /** Whether it is no more than a write to the named tables. */
  readonly isPlain: boolean
  /** Whether a part of it may be applied though it fails. */
  readonly isScript: boolean
  /** Whether it changes what a name stands for. */
  readonly redefines: boolean
}

/** `parquet.`/data/x`` is a path. */
export const targetOf = ({ parts }: Pick<Reference, "parts">): WriteTarget => {
  const [format = "", location = ""] = parts
  const isPath =
    parts.length === 2 &&
    (/^(csv|json|parquet|orc|avro|text|delta|binaryfile)$/i.test(format) || location.includes("/"))
  return isPath ? { path: location } : { table: showParts(parts) }
}

/** The first words, each followed by a space. */
export const openingOf = (tokens: ReadonlyArray<Token>): string =>
  tokens
    .slice(0, 6)
    .map((token) => `${token.word} `)
    .join("")

const CHANGES = words("insert merge update delete")

/** The positions of words such as INSERT that start a change, outside all brackets. `WITH … INSERT` is no query. */
export const changeWords = (tokens: ReadonlyArray<Token>): Array<number> => {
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

const LEADING = words("into overwrite table from if not exists with schema evolution")
const DEFINITION =
  /^(?:create (?:or replace )?(?:external |temp |temporary )?|replace |drop |truncate |cache (?:lazy )?)(?:table|view) /
const SCRIPT = /^((\S+ : )?begin|execute|call) /
const KEEPS_ALL =
  /^(create (or replace )?(database|schema|namespace|function)|drop (temporary )?function|comment|grant|revoke) /
/** Commands on the one table that is named after these words. */
const ON_A_TABLE: ReadonlyArray<readonly [RegExp, Impact]> = [
  [/^(optimize|vacuum|alter view) /, "keeps"],
  [/^((msck )?repair table) /, "adds"],
  [/^(alter table|restore( table)?) /, "changes"],
]

/** The words that stand outside all brackets before a definition's query. */
const clausesOf = (tokens: ReadonlyArray<Token>): Array<number> => {
  const found: Array<number> = []
  for (let index = 0; index < tokens.length && !/^(select|from)$/.test(tokens[index]?.word ?? ""); index++) {
    if (tokens[index]?.word === "(") index = closerOf(tokens, index)
    else found.push(index)
  }
  return found
}

/** The place that `LOCATION`, `DIRECTORY` or the option `path` gives. */
export const locationIn = (tokens: ReadonlyArray<Token>): string | undefined => {
  const isAt = (index: number) => /^(location|directory)$/.test(tokens[index]?.word ?? "")
  const stated = clausesOf(tokens).find((index) => isAt(index) && tokens[index + 1]?.string !== undefined)
  const options = clausesOf(tokens).find((index) => tokens[index]?.word === "options")
  const list = options === undefined ? [] : tokens.slice(options, closerOf(tokens, options + 1))
  const key = list.findIndex(({ name, string }) => (name ?? string)?.toLowerCase() === "path")
  const value = key < 0 ? undefined : list[list[key + 1]?.word === "=" ? key + 2 : key + 1]
  const location = (stated === undefined ? value : tokens[stated + 1])?.string
  return location?.includes("${") ? undefined : location
}

const impactOf = (opening: string, clauses: ReadonlyArray<string>, all: ReadonlyArray<string>): Impact => {
  if (/^(create|drop) (or replace )?view /.test(opening)) return "keeps"
  if (/^(drop|replace|create or replace) /.test(opening)) return "replaces"
  if (opening.startsWith("create ")) return clauses.includes("as") || clauses.includes("clone") ? "adds" : "keeps"
  if (opening.startsWith("truncate ")) return clauses.includes("partition") ? "changes" : "replaces"
  if (opening.startsWith("insert overwrite ") && !clauses.includes("partition")) return "overwrites"
  const removes = all.some((word, at) => word === "overwrite" || (word === "replace" && all[at + 1] !== "("))
  return all.includes("insert") && !all.includes("merge") && !removes ? "adds" : "changes"
}

export const commandOf = (tokens: ReadonlyArray<Token>, params: SqlParams | undefined): Command => {
  const opening = openingOf(tokens)
  const unknown = {
    named: [],
    impact: "changes",
    targets: undefined,
    isPlain: false,
    isScript: false,
    redefines: true,
  } as const
  const nameFrom = (start: number) => {
    let at = start
    while (LEADING.has(tokens[at]?.word ?? "") && tokens[at + 1]?.word !== ".") at++
    const isFolder = /^(local|directory)$/.test(tokens[at]?.word ?? "")
    return { at, reference: isFolder ? undefined : referenceAt(tokens, at, params) }
  }
  const wordsIn = (text: string) => text.trim().split(" ").length
  const definition = DEFINITION.exec(opening)?.[0]
  const named = (definition ? [wordsIn(definition)] : changeWords(tokens).map((index) => index + 1)).map(nameFrom)
  if (SCRIPT.test(opening)) return { ...unknown, named, isScript: true }
  if (KEEPS_ALL.test(opening)) return { ...unknown, impact: "keeps", targets: [] }
  const clauses = clausesOf(tokens).map((index) => tokens[index]?.word ?? "")
  for (const [pattern, impact] of ON_A_TABLE) {
    const verb = pattern.exec(opening)?.[0]
    const table = verb === undefined ? undefined : nameFrom(wordsIn(verb)).reference
    const onlyAdds = /^(add|recover)$/.test(tokens.find(({ start }) => start >= (table?.end ?? 0))?.word ?? "")
    if (table) return { ...unknown, impact: onlyAdds ? "adds" : impact, targets: [targetOf(table)] }
  }

  const tables = named.flatMap(({ reference }) => (reference ? [targetOf(reference)] : []))
  const isNamed = tables.length > 0 && tables.length === named.length
  const elsewhere = definition !== undefined && clauses.some((word) => /^(location|like|options|clone)$/.test(word))
  const location = elsewhere || (named.length === 1 && !isNamed) ? locationIn(tokens) : undefined
  const isKnown = location !== undefined || (isNamed && !(elsewhere && clauses.includes("location")))
  const impact =
    named.length === 0
      ? "changes"
      : impactOf(
          opening,
          clauses,
          tokens.map(({ word }) => word),
        )
  return {
    named,
    impact,
    targets: isKnown ? [...tables, ...(location === undefined ? [] : [{ path: location }])] : undefined,
    isPlain: isNamed && !elsewhere,
    isScript: named.length > 1,
    redefines: !isKnown || elsewhere || definition?.endsWith("view ") === true,
  }
}
