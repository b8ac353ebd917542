/** Where in the user's files a name or a part of a statement stands. */
import { child, originWithin, scalarsIn } from "../../Config/Hocon/Value.js"
import type { Origin } from "../../Config/Origin.js"
import { placeOf, type Step } from "./Step.js"

export const placeInSql = (step: Step, text: string, offset: number): Origin | undefined => {
  const { sql, upstreamSql = [] } = step.traits
  const file = [sql?.file, ...upstreamSql].find((each) => each?.text === text)
  if (file) return file.at(offset)
  const scalars = scalarsIn(step.source)
  // One of several statements is a stretch of what was written.
  const written =
    scalars.find((scalar) => scalar.text === text) ??
    (sql?.text === text ? scalars.find((scalar) => scalar.text.includes(text)) : undefined)
  return written && originWithin(written, written.text.indexOf(text) + offset)
}

/** Where a name stands in a component's config or SQL. */
export const placeOfText = (step: Step, name: string): Origin | undefined => {
  const whole = scalarsIn(child(step.source, "config")).find(
    (scalar) => scalar.text.toLowerCase() === name.toLowerCase(),
  )
  const sql = step.traits.sql?.text ?? ""
  const offset = sql.search(new RegExp(`(?<!\\w)${name.replace(/\W/g, ".")}(?!\\w)`, "i"))
  return (offset < 0 ? undefined : placeInSql(step, sql, offset)) ?? whole?.origin ?? placeOf(step, "name")
}
