/** A component of several parts, such as a file of SQL statements, is ordered as one and runs as a step for each. */
import { Either } from "effect"
import type { Part } from "../../Component/Component.js"
import type { InputSchema, StepPolicy } from "../../Config/ComponentConfig.js"
import type { Problem } from "../../Config/Problem.js"
import { viewName } from "../../Spark/Names.js"
import { asView } from "./SerialOrder.js"
import { isSingle, make, placeOf, type Step } from "./Step.js"

/** The name that its user gave it, or the component that it is a part of. */
export const wholeNameOf = (step: Step): string => step.traits.partOf ?? step.name

const nameOf = (whole: Step, { label }: Part): string => (label === undefined ? whole.name : `${whole.name}#${label}`)

const readsOf = ({ component, config }: Part) => component.reads?.(config) ?? []

/** A contract is for the first part that reads its view. One that none reads is left for the named part to report. */
const inputSchemaOf = (whole: Step, part: Part): InputSchema | undefined => {
  const [schema, parts] = [whole.policy.input_schema, whole.traits.parts ?? []]
  const isFor = (reads: (each: Part) => boolean) =>
    part === (parts.find(reads) ?? parts.find(({ label }) => label === undefined))
  if (!schema || isSingle(schema)) return isFor((each) => readsOf(each).length > 0) ? schema : undefined
  const own = Object.entries(schema).filter(([view]) =>
    isFor((each) => readsOf(each).some((read) => asView(read) === viewName(view))),
  )
  return own.length > 0 ? Object.fromEntries(own) : undefined
}

const OF_THE_RESULT = { description: undefined, checks: [], quarantine: undefined, output_schema: undefined }

const stepsOf = (whole: Step): ReadonlyArray<Step> =>
  whole.traits.parts?.map((part, index, parts) => {
    const [before, isNamed] = [parts[index - 1], part.label === undefined]
    const policy: StepPolicy = {
      ...whole.policy,
      ...(isNamed ? {} : OF_THE_RESULT),
      depends_on: before ? [nameOf(whole, before)] : whole.policy.depends_on,
      input_schema: inputSchemaOf(whole, part),
      cache: whole.policy.cache && index === parts.length - 1,
    }
    const { component, config } = part
    const written = part.written(whole.written as Record<string, unknown>)
    // Parts are built in, and the whole has declared its data already.
    const step = Either.getOrThrow(
      make({ name: nameOf(whole, part), type: whole.type, source: whole.source, component, config, policy, written }),
    )
    const { rowsName } = step.traits
    const checkReads = step.checkReads.filter((read) => rowsName === undefined || asView(read) !== viewName(rowsName))
    return { ...step, checkReads, traits: { ...step.traits, partOf: whole.name } }
  }) ?? [whole]

/** What depends on a component waits for its last part. */
export const inParts = (steps: ReadonlyArray<Step>): ReadonlyArray<Step> => {
  const lasts = new Map(
    steps.flatMap((step) => step.traits.parts?.slice(-1).map((part) => [step.name, nameOf(step, part)] as const) ?? []),
  )
  if (lasts.size === 0) return steps
  return steps.flatMap((step) => {
    const depends_on = step.policy.depends_on.map((name) => lasts.get(name) ?? name)
    return stepsOf({ ...step, policy: { ...step.policy, depends_on } })
  })
}

/** The contract of a step's last view. That of a table model is enforced by its write, and promised by its view. */
export const outputSchemaOf = (
  graph: ReadonlyArray<{ readonly step: Step }>,
  step: Step,
): StepPolicy["output_schema"] =>
  (step.traits.isQuiet ? graph.find((node) => node.step.name === step.traits.partOf)?.step : step)?.policy.output_schema

/** A journal knows a step by its name alone. */
export const takenNames = (steps: ReadonlyArray<Step>): Array<Problem> => {
  const owners = new Map(steps.flatMap(({ name, traits }) => (traits.partOf ? [[name, traits.partOf] as const] : [])))
  return steps
    .filter((step) => owners.has(step.name) && owners.get(step.name) !== step.traits.partOf)
    .map((step) => ({
      message: `"${step.name}" is the name of a part of "${owners.get(step.name)}".`,
      hint: "Give the component another name.",
      origin: placeOf(step, "name"),
    }))
}
