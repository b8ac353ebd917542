/** Binds a pipeline's `params` in all the SQL of a component: its statements, its conditions and its checks. */
import { Either } from "effect"
import { nameOf } from "../../Component/Checks/Mistakes.js"
import { messageOf } from "../../Component/Errors.js"
import { isScalar, type Value } from "../../Config/Hocon/Value.js"
import { didYouMean } from "../../Config/NearMatch.js"
import type { Source } from "../../Config/Origin.js"
import type { Params } from "../../Config/Params.js"
import type { Problem } from "../../Config/Problem.js"
import { inline } from "../../Spark/Connect/Parameters.js"
import type { Sql } from "../../Spark/Connect/spark_connect_pb.js"
import * as Relation from "../../Spark/Relation.js"
import { markers } from "../../Spark/SqlText.js"
import { placeInSql } from "./Origins.js"
import { type Draft, make, placeOf, type Step } from "./Step.js"

/** The keys of built-in components that hold a condition in SQL. To have `params` bound in another, name it here. */
const CONDITION_KEYS: ReadonlyArray<string> = ["filter_condition", "delete_when"]

interface SqlConfig extends Readonly<Record<string, unknown>> {
  readonly sql?: string | undefined
  readonly sql_file?: Source | undefined
  readonly params?: Params | undefined
}

/** What the keys of the user's own component mean is for it to say. */
const configOf = ({ component, config }: Draft): SqlConfig => (component?.traits ? (config as SqlConfig) : {})

const statementsOf = (draft: Draft): string => configOf(draft).sql ?? configOf(draft).sql_file?.text ?? ""

const conditionsOf = (draft: Draft): Array<readonly [key: string, sql: string]> =>
  CONDITION_KEYS.flatMap((key) => {
    const sql = configOf(draft)[key]
    return typeof sql === "string" ? [[key, sql] as const] : []
  })

/** Spark binds parameters only in a whole statement that we send, and not in these. */
const fragmentsOf = (draft: Draft): Array<string> => [
  ...conditionsOf(draft).map(([, sql]) => sql),
  ...(draft.component ? draft.policy.checks : []).flatMap((check) => ("sql" in check ? check.sql : [])),
]

const namesIn = (texts: ReadonlyArray<string>): Set<string> =>
  new Set(texts.flatMap((text) => (text.includes(":") ? markers(text) : [])).flatMap(({ name }) => name ?? []))

const only = <A>(params: Readonly<Record<string, A>>, names: ReadonlySet<string>): Record<string, A> =>
  Object.fromEntries(Object.entries(params).filter(([name]) => names.has(name)))

/** The pipeline's parameters that a component asks for. Those of its own `params` win, so they are not among them. */
export const namesUsed = (draft: Draft): Array<string> =>
  [...namesIn([statementsOf(draft), ...fragmentsOf(draft)])].filter(
    (name) => !Object.hasOwn(configOf(draft).params ?? {}, name),
  )

/** Without its own values for these names, so that the pipeline's are bound. */
export const withoutOwn = (draft: Draft, names: ReadonlyArray<string>): Draft => {
  const { params = {} } = configOf(draft)
  if (!names.some((name) => Object.hasOwn(params, name))) return draft
  const rest = (config: SqlConfig) => ({
    ...config,
    params: Object.fromEntries(Object.entries(config.params ?? {}).filter(([name]) => !names.includes(name))),
  })
  return { ...draft, config: rest(configOf(draft)), written: rest(draft.written as SqlConfig) }
}

/** Each value becomes a constant, escaped so that it can be nothing else. */
const withConstants = (sql: string, params: Params): string =>
  inline(Relation.sql(sql, only(params, namesIn([sql]))).relType.value as Sql)

/** So that an error in the bound text still finds the line on which that was written. */
const retexted = (value: Value, texts: ReadonlyMap<string, string>): Value => {
  if (isScalar(value)) return texts.has(value.text) ? { ...value, text: texts.get(value.text) ?? "" } : value
  if (value.kind === "list") return { ...value, items: value.items.map((item) => retexted(item, texts)) }
  const fields = Array.from(
    value.fields,
    ([key, field]) => [key, { ...field, value: retexted(field.value, texts) }] as const,
  )
  return { ...value, fields: new Map(fields) }
}

const bindStatements = (draft: Draft, params: Params, written: Params): Draft => {
  const names = namesIn([statementsOf(draft)])
  const [config, asWritten] = [configOf(draft), draft.written as SqlConfig]
  if (!Object.keys(only(params, names)).some((name) => !Object.hasOwn(config.params ?? {}, name))) return draft
  return {
    ...draft,
    config: { ...config, params: { ...only(params, names), ...config.params } },
    written: { ...asWritten, params: { ...only(written, names), ...asWritten.params } },
  }
}

const bindFragments = (draft: Draft, params: Params, written: Params): Draft => {
  const all = { ...params, ...configOf(draft).params }
  const pairs = fragmentsOf(draft).map((sql) => [sql, withConstants(sql, all)] as const)
  const bound = new Map(pairs.filter(([before, after]) => before !== after))
  if (bound.size === 0) return draft
  const checks = draft.policy.checks.map((check) =>
    // Its name must not change from run to run, nor show a secret.
    "sql" in check && bound.has(check.sql) ? { ...check, name: nameOf(check), sql: bound.get(check.sql) ?? "" } : check,
  )
  const withChecks = {
    ...draft,
    policy: { ...draft.policy, checks },
    source: draft.source && retexted(draft.source, bound),
  }
  const conditions = conditionsOf(draft).filter(([, sql]) => bound.has(sql))
  if (conditions.length === 0) return withChecks
  const asWritten = draft.written as SqlConfig
  const values = only({ ...written, ...asWritten.params }, namesIn(conditions.map(([, sql]) => sql)))
  return {
    ...withChecks,
    config: { ...configOf(draft), ...Object.fromEntries(conditions.map(([key, sql]) => [key, bound.get(sql)])) },
    written: { ...asWritten, condition_params: values },
  }
}

/**
 * Makes a step with `params` bound. The values that it uses join its config as written, so that a resume sees a change
 * to them, and to no other. `written` are the values before their secrets were resolved.
 */
export const makeStep = (draft: Draft, params: Params = {}, written: Params = params): Either.Either<Step, Problem> =>
  Either.flatMap(
    Either.try({
      try: () => bindFragments(bindStatements(draft, params, written), params, written),
      catch: (error) => ({
        message: `A parameter of "${draft.name}" cannot be bound: ${messageOf(error)}`,
        origin: placeOf(draft, "name"),
      }),
    }),
    make,
  )

/** Only warnings, since a colon has other meanings in SQL, and Spark refuses a real marker that has no value. */
export const unboundIn = (step: Step, params: Params = {}): Array<Problem> => {
  const own = configOf(step).params ?? {}
  return [statementsOf(step), ...fragmentsOf(step)].flatMap((text) =>
    markers(text).flatMap(({ name, start, end }) =>
      name === undefined || Object.hasOwn(own, name) || text.slice(start, end) !== `:${name}`
        ? []
        : {
            message: `"${step.name}" uses the parameter :${name}, which has no value.`,
            hint:
              didYouMean(name, Object.keys({ ...params, ...own })) ??
              `Give it one in params { ${name}: … }, or with --param ${name}=….`,
            origin: placeInSql(step, text, start),
          },
    ),
  )
}
