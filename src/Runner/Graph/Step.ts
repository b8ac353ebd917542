/** A component in its place in a pipeline: its decoded config, its policy, and what it declares. */
import { Either, Schema } from "effect"
import type * as Component from "../../Component/Component.js"
import { messageOf } from "../../Component/Errors.js"
import type { InputSchema, StepPolicy } from "../../Config/ComponentConfig.js"
import { originAt, type Value } from "../../Config/Hocon/Value.js"
import type { Origin } from "../../Config/Origin.js"
import type { Problem } from "../../Config/Problem.js"
import * as SchemaDefinition from "../../Schema/SchemaDefinition.js"
import { quoteName, viewName } from "../../Spark/Names.js"
import * as SqlText from "../../Spark/SqlText.js"

export interface Step {
  readonly name: string
  readonly type: string | undefined
  /** Absent if it is disabled. */
  readonly component: Component.Any | undefined
  readonly config: unknown
  /** With `resilience` and the component's own schemas folded in. */
  readonly policy: StepPolicy
  /** Whether it declares what it reads or writes. */
  readonly declares: boolean
  readonly reads: ReadonlyArray<Component.Resource>
  readonly writes: ReadonlyArray<Component.Resource>
  /** @internal What its checks name, besides the rows that they check. */
  readonly checkReads: ReadonlyArray<Component.Resource>
  /** @internal */
  readonly traits: Component.Traits
  /** The config as it was written, which a resumed run compares. */
  readonly written: unknown
  /** Its entry in a HOCON file. */
  readonly source: Value | undefined
}

export type Draft = Pick<Step, "name" | "type" | "component" | "config" | "policy" | "written" | "source">

export const placeOf = (step: Pick<Step, "source">, ...path: ReadonlyArray<PropertyKey>): Origin | undefined =>
  step.source && originAt(step.source, path)

export const isSingle = (schema: InputSchema): schema is SchemaDefinition.SchemaDefinition =>
  Array.isArray(schema.fields)

const definitionOf = (contract: Component.Contract): SchemaDefinition.SchemaDefinition =>
  Schema.isSchema(contract)
    ? SchemaDefinition.fromSchema(contract)
    : SchemaDefinition.make(contract as SchemaDefinition.Input)

export const inputOf = (input: Component.Contract | Readonly<Record<string, Component.Contract>>): InputSchema =>
  Schema.isSchema(input) || Array.isArray((input as SchemaDefinition.Input).fields)
    ? definitionOf(input as Component.Contract)
    : Object.fromEntries(Object.entries(input).map(([view, contract]) => [view, definitionOf(contract)]))

const checked = (resources: ReadonlyArray<Component.Resource> = []): ReadonlyArray<Component.Resource> => {
  for (const resource of resources) {
    const name = "view" in resource ? resource.view : "table" in resource ? resource.table : resource.path
    if (typeof name !== "string")
      throw new TypeError(`${JSON.stringify(resource)} is not { view }, { table } or { path }`)
  }
  return resources
}

const checkStatements = ({ checks }: StepPolicy): Array<SqlText.Statement> =>
  checks.flatMap((check) => {
    if (check.type === "relationships") return SqlText.analyze(`SELECT 1 FROM ${quoteName(check.to)}`)
    return "sql" in check ? SqlText.analyze(check.type === "query" ? check.sql : `SELECT ${check.sql}`) : []
  })

const readsOfChecks = (policy: StepPolicy, ownViews: ReadonlyArray<string>): Array<Component.Resource> =>
  checkStatements(policy)
    .flatMap(({ reads }) => reads)
    .filter(({ parts }) => !ownViews.some((view) => viewName(view) === parts.join(".").toLowerCase()))
    .map(SqlText.targetOf)

export const make = (draft: Draft): Either.Either<Step, Problem> =>
  Either.try({
    try: () => {
      const { component, config, policy } = draft
      // A Schema is a function too.
      const given = <A>(value: A | ((config: unknown) => A)): A =>
        typeof value === "function" && !Schema.isSchema(value)
          ? (value as (config: unknown) => A)(config)
          : (value as A)
      const [input, output] = [given(component?.inputSchema), given(component?.outputSchema)]
      const writes = checked(component?.writes?.(config))
      return {
        ...draft,
        policy: {
          ...policy,
          retry: policy.retry ?? policy.resilience?.retry,
          circuit_breaker: policy.circuit_breaker ?? policy.resilience?.circuit_breaker,
          input_schema: policy.input_schema ?? (input && inputOf(input)),
          output_schema: policy.output_schema ?? (output && definitionOf(output)),
        },
        declares: !component || component.reads !== undefined || component.writes !== undefined,
        reads: checked(component?.reads?.(config)),
        writes,
        checkReads: component ? readsOfChecks(policy, viewsOf(writes)) : [],
        traits: component?.traits?.(config) ?? {},
      }
    },
    catch: (error) => ({
      message: `Component "${draft.name}" fails to declare its data: ${messageOf(error)}`,
      origin: placeOf(draft, "class_path"),
    }),
  })

const analyzed = new WeakMap<Step, ReadonlyArray<SqlText.Statement>>()

/** @internal All the SQL that it runs: its own statement first, then its filter and its checks. */
export const statementsOf = (step: Step): ReadonlyArray<SqlText.Statement> => {
  const { sql, filter } = step.traits
  const statements = analyzed.get(step) ?? [
    ...(sql ? [SqlText.analyze(sql.text, sql.params)] : []),
    ...(filter ? [SqlText.analyze(`SELECT ${filter}`)] : []),
    ...(step.component ? checkStatements(step.policy) : []),
  ]
  analyzed.set(step, statements)
  return statements
}

/** @internal Whether it may be there to fail on bad data: by its checks or contracts, or since it makes nothing. */
export const isGate = ({ policy, writes, component }: Step): boolean =>
  policy.checks.length > 0 ||
  policy.input_schema !== undefined ||
  policy.output_schema !== undefined ||
  (component?.reads !== undefined && component.traits === undefined && writes.length === 0)

/** @internal Its SQL may read any view or table. */
export const isOpaque = (step: Step): boolean => statementsOf(step).some(({ opaque }) => opaque)

/** @internal Its declarations are not the whole story, so nothing runs beside it. */
export const isExclusive = (step: Step): boolean => step.traits.alone === true || isOpaque(step)

/** @internal */
export const isEndless = ({ traits: { stream } }: Step): boolean => stream?.role === "sink" && stream.endless

export const viewsOf = (resources: ReadonlyArray<Component.Resource>): Array<string> =>
  resources.flatMap((resource) => ("view" in resource ? [resource.view] : []))

export const storedOf = (
  resources: ReadonlyArray<Component.Resource>,
): Array<Exclude<Component.Resource, { view: string }>> =>
  resources.flatMap((resource) => ("view" in resource ? [] : [resource]))

/** The tables and paths that it writes, its quarantine among them. */
export const targetsOf = (step: Step): ReturnType<typeof storedOf> => {
  const quarantine = step.component && quarantineOf(step)
  return [...storedOf(step.writes), ...(quarantine ? [quarantine] : [])]
}

export const quarantineOf = ({ policy: { quarantine } }: Step): ReturnType<typeof storedOf>[number] | undefined =>
  quarantine && (quarantine.path === undefined ? { table: quarantine.table ?? "" } : { path: quarantine.path })
