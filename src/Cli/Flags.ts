/** Arguments and flags, each with its line of help. */
import { Args, Options } from "@effect/cli"
import { Context, Option } from "effect"
import type { Level } from "../Hooks/Log.js"

export interface Doc {
  readonly usage: string
  readonly description: string
}

const docs = new WeakMap<object, ReadonlyArray<Doc>>()

const documented = <A extends object>(parameter: A, usage: string, description: string): A => {
  docs.set(parameter, [{ usage, description }])
  return parameter
}

export const docsOf = (parameter: object): ReadonlyArray<Doc> => docs.get(parameter) ?? []

export const argument = (name: string, description: string): Args.Args<string> =>
  documented(Args.text({ name }), name, description)

export const optionalArgument = (name: string, description: string): Args.Args<string | undefined> =>
  documented(Args.text({ name }).pipe(Args.optional, Args.map(Option.getOrUndefined)), `[${name}]`, description)

export const flag = (name: string, description: string): Options.Options<boolean> =>
  documented(Options.withDescription(Options.boolean(name), description), `--${name}`, description)

/** `usage` is such as `--run-id ID`. */
export const optional = <A>(
  usage: string,
  make: (name: string) => Options.Options<A>,
  description: string,
): Options.Options<A | undefined> =>
  documented(
    make(usage.slice(2, usage.indexOf(" "))).pipe(
      Options.withDescription(description),
      Options.optional,
      Options.map(Option.getOrUndefined),
    ),
    usage,
    description,
  )

export const repeated = (usage: string, description: string): Options.Options<Array<string>> =>
  documented(
    Options.text(usage.slice(2, usage.indexOf(" "))).pipe(Options.withDescription(description), Options.repeated),
    usage,
    `${description} Repeatable.`,
  )

export const conf = argument("CONF", "The pipeline's HOCON file.")
export const json = flag("json", "Print one JSON document, and nothing else, on standard output.")

const settings = [
  repeated("--set KEY=VALUE", "Override a key of the config."),
  repeated("--param NAME=VALUE", "Give :NAME in the pipeline's SQL a value."),
] as const

/** `--set` and `--param`, both as overrides. */
export const set: Options.Options<Array<string>> = Options.map(Options.all(settings), ([keys, params]) => [
  ...keys,
  ...params.map((param) => `:${param}`),
])
docs.set(set, settings.flatMap(docsOf))

/** An override as it is typed. */
export const wordsOf = (override: string): Array<string> =>
  override.startsWith(":") ? ["--param", override.slice(1)] : ["--set", override]

export const only = repeated(
  "--only SELECTOR",
  "Only a name, a glob or tag:x. +name adds its upstream, and name+ its downstream.",
)
export const engine = optional(
  "--engine spark|sail",
  (name) => Options.choice(name, ["spark", "sail"]),
  "The local engine. Sail is faster, but does not always give Spark's answer.",
)

export const keepWarm = optional(
  "--keep-warm SECONDS",
  (name) =>
    Options.filterMap(
      Options.float(name),
      Option.liftPredicate((seconds) => seconds >= 0),
      "--keep-warm takes a number of seconds, 0 or more.",
    ),
  "How long the local engine stays up. Default: 900 at a terminal, otherwise 0.",
)

/** Where it gives `undefined`, the library reads `SPARKWRIGHT_KEEP_WARM`. */
export const keepWarmSeconds = (given: number | undefined): number | undefined =>
  given ?? (process.stderr.isTTY && !process.env.SPARKWRIGHT_KEEP_WARM && !process.env.CI ? 900 : undefined)

export const withEngine = (overrides: ReadonlyArray<string>, engine: string | undefined): ReadonlyArray<string> =>
  engine ? [...overrides, `spark.engine=${engine}`] : overrides

/** `--log-level` is read before the command is parsed, since @effect/cli has a flag of that name with other values. */
export class LogLevelFlag extends Context.Reference<LogLevelFlag>()("sparkwright/LogLevelFlag", {
  defaultValue: (): Level | undefined => undefined,
}) {}
