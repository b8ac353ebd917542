/** Settles the encoding of each file: by the user's word, by its byte-order mark, or by all of its bytes. */
import { isUtf8 } from "node:buffer"
import { Effect } from "effect"
import type { Session } from "../../Spark/Session.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import type { Listing } from "../Listing.js"
import { allowCharsets, type Charset, charsetNamed, LATIN_1, UTF_8, WINDOWS_1252, wide } from "./Charset.js"
import type { FileSample } from "./FileSample.js"
import type { Inspector, TextFile } from "./Inspector.js"
import { shown } from "./Place.js"
import { scan } from "./Scan.js"

const MARKS: ReadonlyArray<readonly [string, Charset]> = [
  ["efbbbf", UTF_8],
  ["fffe0000", wide(32, true, true)],
  ["0000feff", wide(32, false, true)],
  ["fffe", wide(16, true, true)],
  ["feff", wide(16, false, true)],
]

const byMark = ({ bytes }: FileSample): Charset | undefined =>
  MARKS.find(([mark]) => bytes.toString("hex", 0, 4).startsWith(mark))?.[1]

/** Most of a header is ASCII, which leaves zeros in a wide encoding. */
const byZeros = ({ bytes }: FileSample): Charset | undefined => {
  const head = bytes.subarray(0, 64)
  const [a = 0, b = 0, c = 0, d = 0] = [0, 1, 2, 3].map(
    (offset) => (4 * head.filter((byte, index) => byte === 0 && index % 4 === offset).length) / head.length,
  )
  if (b + c > 1.5 && Math.abs(a - d) > 0.5) return wide(32, d > a, false)
  return Math.abs(a + c - b - d) > 0.5 ? wide(16, b + d > a + c, false) : undefined
}

const isLittle = ({ bytes }: FileSample, found: Charset | undefined): boolean =>
  found !== undefined && (found.name.endsWith("LE") || bytes[0] === 0xff)

const BINARY = /^(504b0304|5041523115|1f8b|d0cf11e0|255044462d)/

const asStated = (spark: Session, samples: ReadonlyArray<FileSample>, encoding: string) =>
  Effect.gen(function* () {
    const [, bits, order] = /^utf[-_]?(16|32)[-_]?(le|be)?$/i.exec(encoding.trim()) ?? []
    const named = bits ? undefined : yield* charsetNamed(spark, encoding)
    return yield* Effect.forEach(samples, (sample): Effect.Effect<TextFile, SparkError> => {
      const marked = byMark(sample)
      const found = marked ?? byZeros(sample)
      const little = order ? /le/i.test(order) : isLittle(sample, found)
      const charset = named ?? wide(Number(bits) as 16 | 32, little, marked !== undefined)
      const isAtOdds = found
        ? found.name !== charset.name || (!named && little !== isLittle(sample, found))
        : !named && sample.bytes.includes(10) && !sample.bytes.includes(0)
      if (isAtOdds)
        return refused(
          `encoding is ${encoding}, but ${sample.file} ${marked ? "starts with the byte-order mark of" : "is in"} ${found?.name ?? "another"}. Change encoding, or leave it out.`,
        )
      const undecodable = (line: number) =>
        refused(
          `encoding is ${encoding}, but line ${line} of ${sample.file} holds bytes that mean nothing in it. Mend them, or change encoding.`,
        )
      return Effect.succeed({ ...sample, charset, undecodable })
    })
  })

const asFound = (sample: FileSample, charset: Charset): TextFile => ({
  ...sample,
  charset,
  undecodable: (line) =>
    refused(
      `${sample.file} is ${charset.name}, but line ${line} holds a byte that is not. Mend it, or set encoding to the one that it should be read in.`,
    ),
})

const EVIDENCE_BYTES = 32 << 10

/** The runs of bytes beyond ASCII in a file. */
interface Census {
  utf8: number
  other: number
}

const isMostlyUtf8 = (word: string): boolean => {
  const text = Buffer.from(word, "latin1").toString()
  return (text.match(/[^\p{ASCII}\ufffd]/gu)?.length ?? 0) > 2 * (text.match(/\ufffd/g)?.length ?? 0)
}

/** `evidence` gains the text around runs that are not UTF-8, each once, so that a longer file of the same has no more. */
const censusTaker = (census: Census, evidence: Map<string, string>, file: string): Inspector => {
  let [rest, size] = ["", 0]
  for (const text of evidence.keys()) size += text.length
  const count = (text: string) => {
    for (const [word] of /[\x80-\xff]/.test(text) ? text.matchAll(/[^\t\r\n,;"]+/g) : []) {
      if (!/[\x80-\xff]/.test(word)) continue
      const isValid = !evidence.has(word) && isUtf8(Buffer.from(word, "latin1"))
      census[isValid ? "utf8" : "other"]++
      if (!isValid && !evidence.has(word) && isMostlyUtf8(word)) census.utf8 += 2
      if (isValid || size > EVIDENCE_BYTES || evidence.has(word)) continue
      evidence.set(word.slice(0, EVIDENCE_BYTES), file)
      size += word.length
    }
  }
  return {
    feed: (more) => {
      const end = Math.max(...[...'\t\r\n,;"'].map((sign) => more.lastIndexOf(sign))) + 1
      if (end > 0) count(rest + more.slice(0, end))
      rest = (end > 0 ? "" : rest) + more.slice(end)
    },
    end: () => count(rest),
    line: () => 1,
    isOver: () => false,
    sieve: () => ({ key: "", pattern: "[\\x00-\\x7f]*+" }),
    skip: () => true,
    edges: { first: 0, last: 0 },
  }
}

/** The detector's names, and the code pages in which Windows saves such text. */
const SAVED_AS: Readonly<Record<string, string>> = {
  "ISO-8859-1": "windows-1252",
  "ISO-8859-9": "windows-1254",
  Shift_JIS: "windows-31j",
  "EUC-KR": "x-windows-949",
  Big5: "x-windows-950",
}

/** No Western word has so many accented letters in a row, or these signs between its letters. */
const NOT_WESTERN =
  /[\x81\x8d\x8f\x90\x9d]|(?!(.)\1\1)[\x80-\xff]{4}|[a-z][\x80-\x89\xa1-\xac\xaf\xb1-\xb3\xb9\xbc-\xbf][a-z]/

/** Best first. On a few words the detector is little better than chance, so Windows-1252 yields only to good reason. */
const guesses = (evidence: string): Effect.Effect<Array<string>> =>
  Effect.map(
    Effect.promise(() => import("chardet")),
    ({ analyse }) => {
      const found = analyse(Buffer.from(evidence, "latin1"))
        .filter(({ name }) => !/^(UTF|ASCII|ISO-2022)/.test(name))
        .map(({ name, confidence }) => ({ name: SAVED_AS[name] ?? name, confidence }))
      const western = found.find(({ name }) => name === WINDOWS_1252.name)?.confidence ?? 0
      const isWestern = !NOT_WESTERN.test(evidence)
      const better = found.filter(({ name, confidence }) =>
        isWestern ? evidence.length > 200 && confidence > western + 10 : name !== WINDOWS_1252.name,
      )
      return [...better.map(({ name }) => name), WINDOWS_1252.name]
    },
  )

interface Guess {
  readonly files: ReadonlyArray<TextFile>
  readonly doubts: ReadonlyArray<string>
}

/** One code page for all the files that are not UTF-8. A file that is mostly UTF-8 stays so, and fails at its line. */
const withCodePage = (spark: Session, listing: Listing, files: ReadonlyArray<TextFile>) =>
  Effect.gen(function* () {
    const evidence = new Map<string, string>()
    const censuses = new Map(
      files.filter((each) => each.charset === UTF_8 && !byMark(each)).map((each) => [each, { utf8: 0, other: 0 }]),
    )
    const inspections = [...censuses].map(([text, census]) => ({
      text: { ...text, charset: LATIN_1 },
      inspector: censusTaker(census, evidence, text.file),
    }))
    yield* scan(spark, listing, inspections)
    const all = [...evidence.keys()].join("\n")
    let charset = LATIN_1
    for (const name of spark.driver.info.engine === "sail" ? [] : yield* guesses(all)) {
      const candidate = yield* Effect.orElseSucceed(charsetNamed(spark, name), () => WINDOWS_1252)
      const { text, isWhole } = yield* candidate.decode(Buffer.from(all, "latin1"))
      if (!isWhole || /\p{Co}/u.test(text)) continue
      charset = candidate
      break
    }
    // Text in two bytes a character is now and then valid UTF-8 by chance. Western text hardly ever is.
    const isLegacy = ({ utf8, other }: Census) => other >= utf8 * (charset === WINDOWS_1252 ? 10 : 1)
    const legacy = new Set([...censuses].flatMap(([each, census]) => (isLegacy(census) ? each : [])))
    const names = new Set([...legacy].map(({ file }) => file))
    const [word, file] = [...evidence].find(([, name]) => names.has(name)) ?? []
    if (word === undefined) return undefined
    const { text } = yield* charset.decode(Buffer.from(word, "latin1"))
    const doubt = `${file} is not UTF-8. It is read as ${charset.name}, which is a guess, and gives ${shown(text)}. Set encoding to that, or to the right one.`
    return { files: files.map((each) => (legacy.has(each) ? asFound(each, charset) : each)), doubts: [doubt] }
  })

/** Runs `inspect`, which must scan all of each file, and runs it again if some turn out not to be UTF-8. */
export const withEncodings = <A>(
  spark: Session,
  listing: Listing,
  samples: ReadonlyArray<FileSample>,
  encoding: string | undefined,
  inspect: (files: ReadonlyArray<TextFile>) => Effect.Effect<A, SparkError>,
): Effect.Effect<A, SparkError> =>
  Effect.gen(function* () {
    const binary = samples.find(({ bytes }) => BINARY.test(bytes.toString("hex", 0, 5)))
    if (binary)
      return yield* refused(
        `${binary.file} is not text, but a workbook, an archive, a PDF or Parquet. Export it as text; a gzip file's name must end in .gz.`,
      )
    const run = ({ files, doubts }: Guess) => {
      const other = spark.driver.info.engine === "sail" && files.find(({ charset }) => charset !== UTF_8)
      return other
        ? refused(`Sail reads only UTF-8, and ${other.file} is not. Use the engine spark.`)
        : Effect.all([
            Effect.forEach(doubts, (doubt) => Effect.logWarning(doubt)),
            allowCharsets(
              spark,
              files.map(({ charset }) => charset),
            ),
          ]).pipe(Effect.zipRight(inspect(files)))
    }
    if (encoding !== undefined) return yield* run({ files: yield* asStated(spark, samples, encoding), doubts: [] })

    const marked = samples.map((sample) => asFound(sample, byMark(sample) ?? byZeros(sample) ?? UTF_8))
    let isUndecodable = false
    const watched = marked.map((each) => ({
      ...each,
      undecodable: (line: number) => {
        isUndecodable = each.charset === UTF_8
        return each.undecodable(line)
      },
    }))
    return yield* Effect.catchAll(run({ files: watched, doubts: [] }), (error) =>
      isUndecodable
        ? Effect.flatMap(withCodePage(spark, listing, marked), (guess) => (guess ? run(guess) : error))
        : error,
    )
  })
