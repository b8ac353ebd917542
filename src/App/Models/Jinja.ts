/** Finds dbt's templates in a model, and says what stands in their place here. */
import type { Source } from "../../Config/Origin.js"
import type { Problem } from "../../Config/Problem.js"
import { tokenize } from "../../Spark/Sql/Tokens.js"

/** In a string, braces may be JSON or a pattern, so only dbt's own calls count there. */
const IN_STRING = /\{\{-?\s*(?:(?:ref|source|var|env_var)\s*\(|this\s*\}\})/

const adviceFor = (template: string): string => {
  const [, call = ""] = /^\{[{%]-?\s*(?:if\s+)?(\w+)/.exec(template) ?? []
  const names = Array.from(template.matchAll(/['"]([\w.-]+)['"]/g), ([, name]) => name)
  const [first = "name"] = names
  switch (call) {
    case "ref":
      return `Write the model's name alone: ${names.at(-1) ?? first}. The order follows from that.`
    case "source":
      return `Write the table's name: ${names.join(".") || "namespace.table"}.`
    case "var":
      return `Write :${first} without quotes, and give its value in params { ${first}: … } or with --param ${first}=….`
    case "env_var":
      return `Write :name without quotes, and put params { name: \${${first}} } into the pipeline's file.`
    case "config":
      return "Open the file with a header instead: /* model materialized: table */"
    case "this":
    case "is_incremental":
      return "Write the plain query, and put materialized: table and incremental { column: … } into the header."
    default:
      return "Use :name for a value from params, and another model for SQL that several share."
  }
}

export const templatesIn = (sql: Source): Array<Problem> => {
  const { text } = sql
  const tokens = /\{[{%#]/.test(text) ? tokenize(text) : []
  let covered = 0
  return tokens.flatMap(({ word, start, end }) => {
    const inside = word === "{" && /[{%#]/.test(text[end] ?? "") ? 0 : text.slice(start, end).search(IN_STRING)
    if (inside < 0 || start < covered) return []
    const [template = ""] = /^[\s\S]{2}[\s\S]*?(?:[}%#]\}|$)/.exec(text.slice(start + inside)) ?? []
    covered = start + inside + template.length
    // The tag that opens a block has been reported.
    if (/^\{%-?\s*(end|el)/.test(template)) return []
    return {
      message: `${template.replace(/\s+/g, " ").replace(/(?<=^.{60}).+/, "…")} is a template of dbt, and a model is plain SQL.`,
      hint: adviceFor(template),
      origin: sql.at(start + inside),
    }
  })
}
