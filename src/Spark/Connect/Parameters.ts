/** Parameters as constants in the text, for a server whose parser drops them: Spark 4.1 with an extension (SPARK-59672). */
import { quote } from "../../Schema/DataType.js"
import { redact, register } from "../../Secrets/Redaction.js"
import * as SqlText from "../SqlText.js"
import type { Expression, Literal, Sql } from "./spark_connect_pb.js"

/** An error quotes this many characters around its place, and half a secret could not be masked. */
const QUOTED_AROUND = " ".repeat(32)

const stringOf = (value: string): string => {
  // No quote is left to end the string, and no `${…}` for Spark to expand.
  const escaped = value.replace(/['\\$\p{Cc}]/gu, (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, "0")}`)
  if (redact(value) === value) return `'${escaped}'`
  register(escaped)
  return `${QUOTED_AROUND}'${escaped}'${QUOTED_AROUND}`
}

const constantOf = ({ literalType: literal }: Literal): string => {
  switch (literal.case) {
    case "string":
      return stringOf(literal.value)
    case "boolean":
    case "integer":
      return String(literal.value)
    case "long":
      return `${literal.value}L`
    case "double":
      return `double('${Object.is(literal.value, -0) ? "-0" : literal.value}')`
    case "decimal":
      return `CAST('${literal.value.value}' AS DECIMAL(${literal.value.precision}, ${literal.value.scale}))`
    case "binary":
      return `X'${Buffer.from(literal.value).toString("hex")}'`
    case "date":
      return `date_from_unix_date(${literal.value})`
    case "timestamp":
      return `timestamp_micros(${literal.value}L)`
    case "array":
      return `array(${literal.value.elements.map(constantOf).join(", ")})`
    case "null":
      return "NULL"
    default:
      throw new TypeError(CANNOT_BIND)
  }
}

const CANNOT_BIND = "This Spark cannot bind a parameter of that type. Give it as text, and cast it in the query."

const textOf = (value: Literal | Expression): string => {
  if ("literalType" in value) return constantOf(value)
  const { exprType: kind } = value
  if (kind.case === "literal") return constantOf(kind.value)
  if (kind.case !== "unresolvedFunction") throw new TypeError(CANNOT_BIND)
  return `${quote(kind.value.functionName)}(${kind.value.arguments.map(textOf).join(", ")})`
}

/** A marker without a value stays, for Spark to report. */
export const inline = (sql: Sql): string => {
  const { query } = sql
  const [args, posArgs] = [{ ...sql.args, ...sql.namedArguments }, [...sql.posArgs, ...sql.posArguments]]
  let [text, from, position] = ["", 0, 0]
  for (const { name, start, end } of SqlText.markers(query)) {
    const value = name === undefined ? posArgs[position++] : Object.hasOwn(args, name) ? args[name] : undefined
    if (!value) continue
    // Spaces keep it from running into a minus sign. Brackets would not do where only a literal may stand.
    text += `${query.slice(from, start)} ${textOf(value)} `
    from = end
  }
  return text + query.slice(from)
}
