/** Fills in the `secret://` references of a pipeline. */
import { Effect, Either, Redacted } from "effect"
import { at, child, flatten, isScalar, type Obj, type Scalar, scalarsIn, type Value } from "../Config/Hocon/Value.js"
import { itemsOf } from "../Config/Inspect.js"
import { InvalidConfigError, type Problem, sorted } from "../Config/Problem.js"
import { isReference, Secrets } from "../Secrets/Secrets.js"

export const referencesIn = (value: Value | undefined): Array<Scalar> =>
  scalarsIn(value).filter(({ kind, text }) => kind === "string" && isReference(text))

/** Warnings of text that only contains a reference, and so is passed on as it stands. */
export const embeddedIn = (...blocks: ReadonlyArray<Obj>): Array<Problem> =>
  [...new Set(blocks.flatMap(scalarsIn))]
    .filter(({ text }) => /(?<![\w+.-])secret:\/\//.test(text) && !isReference(text))
    .map(({ origin }) => ({
      message: "This text is passed on as it is, since a secret:// reference must be the whole value.",
      hint: "Remove what stands before the reference, or keep the whole text in the secret.",
      origin,
    }))

/** Outside a block of settings, these are shown unmasked, so they take no secret that another place has asked for. */
const NAMES = ["name", "version", "depends_on", "checks"]
const SETTINGS = ["config", "spark", "hooks", "secrets", "params", "options"]

const filled = (value: Value, secrets: ReadonlyMap<string, string>, inSettings = false): Value => {
  const { replaced } = value
  const under = replaced
    ? { replaced: () => ((hidden) => hidden && filled(hidden, secrets, inSettings))(replaced()) }
    : {}
  if (isScalar(value)) return { ...value, ...under, text: secrets.get(value.text) ?? value.text }
  if (value.kind === "list") return { ...value, items: value.items.map((item) => filled(item, secrets, inSettings)) }
  const fill = (key: string, item: Value) =>
    !inSettings && NAMES.includes(key) ? item : filled(item, secrets, inSettings || SETTINGS.includes(key))
  return {
    ...value,
    ...under,
    fields: new Map(Array.from(value.fields, ([key, field]) => [key, { ...field, value: fill(key, field.value) }])),
  }
}

/** The references that a run needs. Those of a disabled component are left alone. */
export const neededBy = (root: Obj, enabled: ReadonlyArray<boolean>, params: Iterable<string> = []): Array<Scalar> => {
  const sparkConf = at(root, ["spark", "spark_conf"])
  const components = itemsOf(child(root, "components")).filter((_, index) => enabled[index])
  const places = [
    sparkConf?.kind === "object" ? flatten(sparkConf) : undefined,
    at(root, ["spark", "connect_string"]),
    child(root, "hooks"),
    ...Array.from(params, (name) => at(root, ["params", name])),
    ...components.map((entry) => child(entry, "config")),
  ]
  return places.flatMap(referencesIn)
}

/** Reports all that are missing together. `accessed` hears of each reference, and whether it was resolved. */
export const filler = (
  references: ReadonlyArray<Scalar>,
  accessed: (reference: string, ok: boolean) => Effect.Effect<void>,
): Effect.Effect<(block: Obj) => Obj, InvalidConfigError, Secrets> =>
  Effect.gen(function* () {
    const resolver = yield* Secrets
    const unique = [...new Map(references.map((reference) => [reference.text, reference])).values()]
    const results = yield* Effect.forEach(
      unique,
      (reference) =>
        Effect.map(
          Effect.tap(Effect.either(resolver.get(reference.text)), (result) =>
            accessed(reference.text, Either.isRight(result)),
          ),
          (result) => ({ reference, result }),
        ),
      { concurrency: 8 },
    )
    const problems = results.flatMap(({ reference, result }) =>
      Either.isLeft(result)
        ? [{ message: `Cannot resolve ${reference.text}. ${result.left.message}`, origin: reference.origin }]
        : [],
    )
    if (problems.length > 0) return yield* new InvalidConfigError({ problems: sorted(problems) })
    const secrets = new Map(
      results.map(({ reference, result }) => [reference.text, Redacted.value(Either.getOrThrow(result))]),
    )
    return (block: Obj) => filled(block, secrets) as Obj
  })

export const resolve = (
  root: Obj,
  ...rest: Parameters<typeof filler>
): Effect.Effect<Obj, InvalidConfigError, Secrets> => Effect.map(filler(...rest), (fill) => fill(root))
