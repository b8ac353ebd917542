/**
 * Spark seeds `uuid()` and `rand()` when it resolves a plan. Classic PySpark does that once, so two writes of one
 * DataFrame have the same keys. Over Connect it happens at each use, so we write the seeds into the text.
 */
import { createHash } from "node:crypto"
import { isMessage } from "@bufbuild/protobuf"
import { ExpressionStringSchema, RelationSchema } from "../../Spark/Connect/spark_connect_pb.js"
import type { EngineInfo } from "../../Spark/Driver.js"
import { tokenize } from "../../Spark/Sql/Tokens.js"

/** Gives the same seeds, all different, for the same `id`. */
const seedsOf = (id: string): (() => bigint) => {
  let count = 0
  return () => createHash("sha256").update(`${id} ${count++}`).digest().readBigUInt64BE() >> 1n
}

const seededText = ({ engine, version }: EngineInfo, text: string, next: () => bigint): string => {
  if (engine !== "spark" || !/rand|uuid/i.test(text)) return text
  const names = version.startsWith("3.") ? /^rand(n|om)?$/ : /^(rand(n|om)?|uuid)$/
  return tokenize(text).reduceRight((done, { word }, at, tokens) => {
    const [before, open, close] = [tokens[at - 1], tokens[at + 1], tokens[at + 2]]
    const draws = names.test(word) && before?.word !== "." && open?.word === "(" && close?.word === ")"
    return draws ? `${done.slice(0, close.start)}${next()}L${done.slice(close.start)}` : done
  }, text)
}

export const inQuery = (info: EngineInfo, text: string): string => seededText(info, text, seedsOf(crypto.randomUUID()))

/** Changes a request in place. Each step of a plan has an id, which no step of another child or run has. */
export const inRequest = (info: EngineInfo, value: unknown, next?: () => bigint): void => {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return
  if (isMessage(value, ExpressionStringSchema) && next) value.expression = seededText(info, value.expression, next)
  const own = isMessage(value, RelationSchema) ? seedsOf(String(value.common?.planId)) : next
  for (const inner of Object.values(value)) inRequest(info, inner, own)
}
