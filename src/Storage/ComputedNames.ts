/** Has the engine work out the names that a statement computes: `${db}.orders`, or `IDENTIFIER(:db || '.orders')`. */
import { Effect } from "effect"
import { DataFrame } from "../Spark/DataFrame.js"
import type { Driver, SqlParams } from "../Spark/Driver.js"
import { closerOf, tokenize } from "../Spark/Sql/Tokens.js"
import { variablesIn } from "../Spark/Sql/Variables.js"
import * as SqlText from "../Spark/SqlText.js"

/** The statement as it would be read now, or as it is if that cannot be found out. */
export const spelledOut = (driver: Driver, statement: SqlText.Statement): Effect.Effect<SqlText.Statement> =>
  Effect.gen(function* () {
    // The statements of a script may change the values that those after them use.
    if (!statement.opaque || statement.isScript) return statement
    let { text } = statement.source
    for (const { name, offset, text: written } of variablesIn(text).reverse())
      text = text.slice(0, offset) + ((yield* driver.getConfig(name)) ?? written) + text.slice(offset + written.length)

    const tokens = tokenize(text)
    const params: Record<string, string> = {}
    const calls = [...tokens.keys()].filter((at) => tokens[at]?.word === "identifier" && tokens[at + 1]?.word === "(")
    for (const at of calls.reverse()) {
      const [from = 0, to = 0] = [tokens[at + 1]?.end, tokens[closerOf(tokens, at + 1)]?.start]
      const relation = yield* driver.bind(`SELECT ${text.slice(from, to)}\n AS name`, statement.source.params)
      const [row] = yield* new DataFrame(driver, relation).collect()
      params[`name${at}`] = String(row?.name)
      text = `${text.slice(0, from)}:name${at}${text.slice(to)}`
    }
    return SqlText.analyze(text, params as SqlParams)
  }).pipe(Effect.orElseSucceed(() => statement))
