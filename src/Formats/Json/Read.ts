/** Reads JSON, whether each line is a value or the file is one array. */
import { Effect, Either } from "effect"
import { type StructType, showNullable } from "../../Schema/DataType.js"
import { col, fn } from "../../Spark/Column.js"
import { ParseFormat } from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import * as Options from "../../Spark/Options.js"
import { escapeGlob } from "../../Spark/Paths.js"
import * as Relation from "../../Spark/Relation.js"
import type { Session } from "../../Spark/Session.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { allowEncoding, decodeText, doubtEncoding, encodingOf, type FileSample, sampleFiles } from "../FileSample.js"
import { keepingSpelling, textPartitions } from "../PartitionColumns.js"

interface Form {
  readonly encoding: string
  readonly multiLine: boolean
}

const formOf = (sample: FileSample): Either.Either<Form, SparkError> => {
  const encoding = encodingOf(sample)
  const text = decodeText(sample.bytes, encoding).trimStart()
  const [firstLine = ""] = text.split(/[\r\n]/, 1)
  const opens = /^\[|^\{\s*$/.test(firstLine) || /^\{.*[\r\n]+[ \t]+"/.test(text)
  const multiLine = opens && Either.isLeft(Either.try(() => JSON.parse(firstLine)))
  // Spark would read the first value and drop the others without a word.
  if (multiLine && /[}\]]\s*^[{[]/m.test(text)) {
    return Either.left(
      refused(`${sample.file} holds several JSON values that span lines. Put them in one array, or each on one line.`),
    )
  }
  return Either.right({ encoding, multiLine })
}

/** Spark's reader cannot split UTF-16 into lines, so each file is decoded whole. */
const readWideLines = (
  spark: Session,
  paths: ReadonlyArray<string>,
  { encoding }: Form,
  options: Readonly<Record<string, string>>,
  schema: StructType | undefined,
): DataFrame => {
  const text = fn("decode", col("content"), encoding)
  const lines = spark.read
    .format("binaryFile")
    .load(...paths)
    .select(fn("explode", fn("split", text, "[\\r\\n]+")).alias("value"))
    .filter(fn("trim", col("value")).notEqual(""))
  if (schema)
    return lines
      .select(
        fn("from_json", col("value"), showNullable(schema), fn("map", ...Object.entries(options).flat())).alias("row"),
      )
      .select("row.*")
  return new DataFrame(
    spark.driver,
    Relation.make({ case: "parse", value: { input: lines.relation, format: ParseFormat.JSON, options } }),
  )
}

export const readJson = (
  spark: Session,
  location: string,
  options: Readonly<Record<string, string>>,
  schema: StructType | undefined,
): Effect.Effect<DataFrame, SparkError> =>
  Effect.gen(function* () {
    const groups = new Map<string, { form: Form; files: Array<string> }>()
    const fileSamples = yield* sampleFiles(spark, location, options)
    for (const sample of fileSamples) {
      const doubt = Options.get(options, "encoding") === undefined && doubtEncoding(sample)
      if (doubt) return yield* doubt
      const form = yield* formOf(sample)
      yield* allowEncoding(spark, form.encoding)
      const group = groups.get(JSON.stringify(form)) ?? { form, files: [] }
      groups.set(JSON.stringify(form), group)
      group.files.push(escapeGlob(sample.file))
    }
    const text = textPartitions(
      fileSamples.map(({ file }) => file),
      Options.get(options, "basePath") ?? location,
    )
    const frames = yield* Effect.forEach(groups.values(), ({ form, files }) => {
      const paths = groups.size === 1 ? [location] : files
      if (form.encoding.startsWith("UTF-16") && !form.multiLine)
        return Effect.succeed(readWideLines(spark, paths, form, options, schema))
      const legacy = form.encoding.startsWith("UTF")
        ? {}
        : { encoding: form.encoding, ...(form.multiLine ? {} : { lineSep: "\n" }) }
      return keepingSpelling(text, schema, (columns) =>
        (columns ? spark.read.schema(columns) : spark.read)
          .format("json")
          .options({ multiLine: form.multiLine, ...legacy })
          .options(options)
          .load(...paths),
      )
    })
    const all = frames.reduce((all, frame) => all.unionByName(frame, { allowMissingColumns: true }))
    const isBlank = fileSamples.every(({ bytes, whole }) => whole && /^[\s\0[\]\ufeff\ufffd]*$/.test(bytes.toString()))
    return isBlank && !schema
      ? yield* refused(`${location} holds no records, so its columns are unknown. Give a schema to read it as no rows.`)
      : all
  })
