/** Turns the files of a folder into components: a `SqlTransform` for a view, and with it a `Write` for a table. */
import { Either } from "effect"
import * as Sql from "../../Component/Builtin/SqlTransform.js"
import { Write } from "../../Component/Builtin/Write.js"
import { decode } from "../../Config/Decode.js"
import { type Field, type Obj, type Scalar, toPlain, type Value } from "../../Config/Hocon/Value.js"
import type { ModelFile, Project } from "../../Config/ModelFiles.js"
import type { ModelsConfig } from "../../Config/ModelsConfig.js"
import type { Problem } from "../../Config/Problem.js"
import type { Draft, Step } from "../../Runner/Graph/Step.js"
import { partsOf, showParts } from "../../Spark/Names.js"
import * as SqlText from "../../Spark/SqlText.js"
import { referencesIn } from "../ResolveSecrets.js"
import { readersByPosition } from "./ColumnOrder.js"
import { decodeHeader, type Header, settingsOf, subjectOf } from "./Header.js"
import { templatesIn } from "./Jinja.js"
import { queryViewOf, type Config as TableConfig, TableModel } from "./TableModel.js"

type Checked<A> = Either.Either<A, Array<Problem>>

/** A block with keys that the file implies. Those that it has itself win. */
const implying = (file: ModelFile, block: Obj, implied: Readonly<Record<string, string | Value | undefined>>): Obj => {
  const { origin } = file
  const fields = Object.entries(implied).flatMap(([key, given]): Array<[string, Field]> => {
    const value = typeof given === "string" ? ({ kind: "string", text: given, origin } as const) : given
    return value ? [[key, { keyOrigin: origin, value }]] : []
  })
  return { kind: "object", origin, fields: new Map([...fields, ...block.fields]) }
}

const tableOf = ({ name }: ModelFile, { namespace }: ModelsConfig): string => showParts([...partsOf(namespace), name])

const writerOf = (file: ModelFile, { writer }: Header, models: ModelsConfig): Obj =>
  implying(file, writer, {
    input_view: queryViewOf(file.name),
    table: writer.fields.has("path") ? undefined : tableOf(file, models),
    format: models.format,
  })

const sqlProblems = (file: ModelFile, config: Sql.Config): Array<Problem> => {
  const templates = templatesIn(file.sql)
  if (templates.length > 0) return templates
  const idle = Sql.idleQueryIn(config)
  if (idle) return [{ message: `In the ${subjectOf(file)}, ${idle.message}.`, origin: idle.piece.sql_file?.at(0) }]
  const last = SqlText.split(file.sql.text).at(-1)
  if (!last) return [{ message: `The ${subjectOf(file)} has no query.`, origin: file.origin }]
  const { kind, verb } = SqlText.analyze(file.sql.text.slice(last.start, last.end))
  return kind === "query"
    ? []
    : [
        {
          message: `A model ends with a query, but "${file.name}" ends with ${verb.toUpperCase() || "something else"}.`,
          hint: "For a table, keep the SELECT and put materialized: table into the header. A command belongs in a SqlTransform.",
          origin: file.sql.at(last.start),
        },
      ]
}

/** `unresolved` is the same file before its secrets were filled in. */
const draftOf = (
  file: ModelFile,
  unresolved: ModelFile,
  models: ModelsConfig,
  among: Pick<TableConfig, "sources" | "readerByPosition">,
): Checked<Draft> => {
  const { name } = file
  const query = { sql_file: file.sql, output_view: showParts([name]), params: {} }
  const decoded = decodeHeader(file)
  const isOff = Either.getOrUndefined(decoded)?.policy.enabled === false
  const problems = isOff ? [] : sqlProblems(file, query)
  if (Either.isLeft(decoded)) return Either.left([...decoded.left, ...problems])
  const header = decoded.right
  const { policy, params, materialized } = header
  const draft = {
    name,
    type: "transformation",
    policy,
    written: { name, ...(toPlain(settingsOf(unresolved, header)) as object) },
    source: implying(file, file.header, { name, config: header.writer }),
  }
  if (isOff) return Either.right({ ...draft, component: undefined, config: undefined })
  const writer =
    materialized === "table" ? decode(Write.config, writerOf(file, header, models), subjectOf(file)) : undefined
  if (writer?._tag === "Left") return Either.left([...writer.left, ...problems])
  if (problems.length > 0) return Either.left(problems)
  if (!writer) return Either.right({ ...draft, component: Sql.SqlTransform, config: { ...query, params } })
  return Either.right({
    ...draft,
    component: TableModel,
    config: { ...writer.right, ...query, params, output_view: writer.right.input_view, model: name, ...among },
    written: { ...draft.written, models: { namespace: models.namespace, format: models.format } },
  })
}

/** Each model's step, or its mistakes. One in `models.defaults` is reported for the first model that it spoils. */
export const stepsOf = (
  { models }: Project,
  unresolved: Project | undefined,
  make: (draft: Draft) => Checked<Step>,
): Array<Checked<Step>> => {
  if (!models) return []
  const sources = models.files.map(({ sql }) => sql)
  const readers = readersByPosition(models.files)
  const reported = new Set<unknown>()
  const isNew = ({ origin, message }: Problem, file: ModelFile) => {
    const key = `${origin} ${message.replaceAll(subjectOf(file), "")}`
    return !reported.has(key) && Boolean(reported.add(key))
  }
  return models.files.map((file, index) =>
    draftOf(file, unresolved?.models?.files[index] ?? file, models.config, {
      sources,
      readerByPosition: readers.get(file.name.toLowerCase()),
    }).pipe(
      Either.flatMap(make),
      Either.map((step) => ({
        ...step,
        traits: { ...step.traits, isModel: true, usualTable: tableOf(file, models.config) },
      })),
      Either.mapLeft((problems) => problems.filter((problem) => isNew(problem, file))),
    ),
  )
}

/** The secrets in the headers of the models that run. */
export const secretsOf = ({ models }: Project): Array<Scalar> =>
  (models?.files ?? []).flatMap((file) => {
    const header = Either.getOrUndefined(decodeHeader(file))
    return header?.policy.enabled ? referencesIn(settingsOf(file, header)) : []
  })
