/** The keys of a model's header: its own, a component's and a writer's. */
import { SchemaAST as AST, Either, Schema } from "effect"
import { Write } from "../../Component/Builtin/Write.js"
import { policyFields, StepPolicy } from "../../Config/ComponentConfig.js"
import { decode } from "../../Config/Decode.js"
import { withDefault } from "../../Config/Fields.js"
import type { Obj } from "../../Config/Hocon/Value.js"
import type { ModelFile } from "../../Config/ModelFiles.js"
import { keepingCodes, Params } from "../../Config/Params.js"
import type { Problem } from "../../Config/Problem.js"
import { formsOf } from "../../Schema/InputForms.js"

export const Own = Schema.Struct({
  materialized: withDefault(Schema.Literal("view", "table"), "view"),
  params: withDefault(Params, {}),
})

/** Whatever `Write` takes, but for the view, which is the model's query. */
export const WRITER_KEYS: ReadonlyArray<string> = formsOf(Write.config.ast)
  .filter(AST.isTypeLiteral)
  .flatMap(({ propertySignatures }) => propertySignatures.map(({ name }) => String(name)))
  .filter((key) => key !== "input_view")

const OWN_KEYS = Object.keys(Own.fields)
const POLICY_KEYS = Object.keys(policyFields)

const Keys = Schema.Struct(
  Object.fromEntries(
    [...OWN_KEYS, ...POLICY_KEYS, ...WRITER_KEYS].map((key) => [key, Schema.optional(Schema.Unknown)]),
  ),
)

export interface Header extends Schema.Schema.Type<typeof Own> {
  readonly policy: StepPolicy
  /** The writer's keys, not yet decoded. A view has none. */
  readonly writer: Obj
}

export const pick = (block: Obj, keys: ReadonlyArray<string>): Obj => ({
  ...block,
  fields: new Map([...block.fields].filter(([key, { value }]) => keys.includes(key) && value.kind !== "null")),
})

/** What the model's component takes as its config, as far as the header gives it. */
export const settingsOf = (file: ModelFile, { materialized }: Pick<Header, "materialized">): Obj =>
  pick(file.header, ["params", ...(materialized === "table" ? WRITER_KEYS : [])])

export const subjectOf = ({ name }: ModelFile): string => `model "${name}"`

/** Those of `models.defaults` are for the tables among the models. */
const writerKeysOfView = (file: ModelFile): Array<Problem> =>
  Array.from(pick(file.header, WRITER_KEYS).fields)
    .filter(([key]) => file.ownKeys.has(key))
    .map(([key, { keyOrigin }]) => ({
      message: `${key} is a writer's key, but the ${subjectOf(file)} is a view, and writes nothing.`,
      hint: "Add materialized: table.",
      origin: keyOrigin,
    }))

export const decodeHeader = (file: ModelFile): Either.Either<Header, Array<Problem>> => {
  const [{ header }, subject] = [file, subjectOf(file)]
  const keys = decode(Keys, header, subject)
  const own = decode(Own, keepingCodes(pick(header, OWN_KEYS)), subject)
  const policy = decode(StepPolicy, pick(header, POLICY_KEYS), subject)
  const isView = Either.getOrUndefined(own)?.materialized === "view"
  const problems = [
    ...[keys, own, policy].flatMap((part) => (part._tag === "Left" ? part.left : [])),
    // With a misspelt `materialized` among the unknown keys, each of these would be a false alarm.
    ...(isView && Either.isRight(keys) ? writerKeysOfView(file) : []),
  ]
  return Either.isRight(own) && Either.isRight(policy) && problems.length === 0
    ? Either.right({ ...own.right, policy: policy.right, writer: pick(header, isView ? [] : WRITER_KEYS) })
    : Either.left(problems)
}
