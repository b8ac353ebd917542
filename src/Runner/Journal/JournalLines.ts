/** A journal as JSON lines: one record to a line, with no secret in it. */
import { Either, Predicate } from "effect"
import { redact, redactValue, registered } from "../../Secrets/Redaction.js"
import { digestOf } from "../../Spark/ExactlyOnce.js"
import { type Footprint, hashed } from "../../Spark/Footprint.js"
import { FORMAT, type JournalRecord } from "./Journal.js"

export interface Parsed {
  readonly records: Array<JournalRecord>
  /** The length of its whole lines. What follows was torn by a crash, and nothing acted on it. */
  readonly bytes: number
  /** Why the records are not all that the run did. */
  readonly unreadable: string | undefined
}

const isRecord = (value: unknown): value is JournalRecord =>
  Predicate.isRecord(value) &&
  typeof value.type === "string" &&
  (value.type !== "started" || [value.run_id, value.pipeline, value.at].every(Predicate.isString))

const START = '{"type":"'

/** In format 1 a full disk could leave the start of one record before the next. Nothing acted on that either. */
const recordIn = (line: string): JournalRecord | undefined => {
  const at = Math.max(0, line.lastIndexOf(START))
  const isTorn = START.startsWith(line.slice(0, Math.min(at, 2)))
  const parsed = Either.getOrUndefined(Either.try(() => JSON.parse(line.slice(at))))
  return isTorn && !line.slice(0, at).includes("\0") && isRecord(parsed) ? parsed : undefined
}

export const parse = (content: Buffer): Parsed => {
  const bytes = content.lastIndexOf("\n") + 1
  const lines = content.toString("utf8", 0, bytes).split("\n").slice(0, -1).map(recordIn)
  const records = lines.filter((record) => record !== undefined)
  const newer = records.find((record) => record.type === "started" && !(record.format <= FORMAT))
  const unreadable =
    newer?.type === "started"
      ? `it has format ${newer.format}, which needs a newer Sparkwright`
      : records.length < lines.length
        ? `line ${lines.indexOf(undefined) + 1} is damaged, so it is unknown what that run wrote`
        : undefined
  return { records, bytes, unreadable }
}

export const lineOf = (record: JournalRecord): string => `${JSON.stringify(sealed(record))}\n`

/** A key has a name in pieces and in lower case, where masking would not find it. */
const sealedFootprint = <A extends Footprint>(footprint: A): A => {
  const text = [footprint.shown, ...footprint.keys.flatMap((key) => [key.join("/"), key.toReversed().join(".")])].join(
    "\n",
  )
  const isSecret =
    redact(text) !== text ||
    registered().some((secret) => text.toLowerCase().includes(secret.toLowerCase().replace(/^\.\/|\/+$/g, "")))
  if (!isSecret) return footprint
  const shown = redact(footprint.shown)
  return {
    ...footprint,
    shown: shown === footprint.shown ? "***" : shown,
    keys: footprint.keys.map((key) => key.map(hashed)),
  }
}

/** What is masked here only words messages. A write is found again by its key, its witness and the keys of its places. */
const sealed = (record: JournalRecord): JournalRecord => {
  if (record.type === "outdated") return { ...record, cause: redact(record.cause) }
  if (record.type !== "write" && record.type !== "component") return record
  const sources = record.sources && { sources: record.sources.map(sealedFootprint) }
  if (record.type === "component")
    return { ...record, views: record.views.map(redact), ...sources, outputs: record.outputs?.map(sealedFootprint) }
  const { target, places, witness } = record
  return {
    ...record,
    target: redactValue(target),
    ...(places && { places: places.map(sealedFootprint) }),
    ...sources,
    inputs: record.inputs?.map(sealedFootprint),
    witness: witness && "file" in witness ? { fileDigest: digestOf(witness.file), inode: witness.inode } : witness,
  }
}
