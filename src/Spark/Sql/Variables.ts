/** Spark fills in each `${name}` of a SQL text before it parses that, with nothing at all where the name is not set. */
import { isMessage } from "@bufbuild/protobuf"
import { Effect } from "effect"
import type { Expression, Relation } from "../Connect/spark_connect_pb.js"
import type { Driver } from "../Driver.js"
import { SparkError } from "../SparkError.js"
import { tokenize } from "./Tokens.js"

export interface Variable {
  readonly text: string
  readonly name: string
  readonly offset: number
}

export const SUBSTITUTES = "spark.sql.variable.substitute"

/** Those that stand for a setting of the session, and are not in a comment. */
export const variablesIn = (sql: string): Array<Variable> => {
  const tokens = sql.includes("${") ? tokenize(sql) : []
  return Array.from(sql.matchAll(/\$\{(?:(\w+?):)?(\S+?)\}/g))
    .filter(([, prefix = "spark"]) => /^(spark|sparkconf|hivevar|hiveconf)$/.test(prefix))
    .filter(({ index }) => tokens.some(({ start, end }) => start <= index && index < end))
    .map(({ 0: text, 2: name = "", index }) => ({ text, name, offset: index }))
}

export const notSet = ({ text, name }: Variable): { readonly message: string; readonly hint: string } => {
  const marker = name.replace(/\W+/g, "_").replace(/^_/, "")
  return {
    message: `${text} in SQL is not filled in from the config, and the session has no setting "${name}".`,
    hint: `Write :${marker} without quotes, and give its value in params { ${marker}: … }. For the text itself, write $\\{ in the string.`,
  }
}

export const requireSet = (
  { info, getConfig }: Pick<Driver, "getConfig"> & { readonly info: Pick<Driver["info"], "engine"> },
  sql: string,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    for (const variable of variablesIn(sql)) {
      const isSail = info.engine === "sail"
      if (!isSail && (yield* getConfig(variable.name)) !== undefined) continue
      if ((yield* getConfig(SUBSTITUTES)) === "false") return
      const { message, hint } = notSet(variable)
      return yield* new SparkError({
        reason: "Invalid",
        message: `${isSail ? `Sail does not fill in ${variable.text}.` : message}\n${hint}`,
        sql: { text: sql, offset: variable.offset },
      })
    }
  })

/** The SQL texts within a plan's columns and conditions. */
export const expressionsIn = (relation: Relation): Array<string> => {
  const texts: Array<string> = []
  const seen = new Set<unknown>([relation])
  for (const value of seen) {
    const kind = isMessage(value) ? (value as Expression).exprType : undefined
    if (kind?.case === "expressionString") texts.push(kind.value.expression)
    if (kind?.case === "literal") continue
    for (const inner of Object.values(value as object))
      if (typeof inner === "object" && inner !== null && !(inner instanceof Uint8Array)) seen.add(inner)
  }
  return texts
}
