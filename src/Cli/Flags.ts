/** The arguments and flags that several commands take. */
import { Args, HelpDoc, Options } from "@effect/cli"
import { Context, Option } from "effect"
import type { Level } from "../Hooks/Log.js"

export const conf = Args.text({ name: "CONF" }).pipe(Args.withDescription("The pipeline's HOCON file."))

export const flag = (name: string, description: string): Options.Options<boolean> =>
  Options.boolean(name).pipe(Options.withDescription(description))

export const optional = <A>(
  option: Options.Options<A>,
  value: string,
  description: string,
): Options.Options<A | undefined> =>
  option.pipe(
    Options.withPseudoName(value),
    Options.withDescription(description),
    Options.optional,
    Options.map(Option.getOrUndefined),
  )

export const repeated = (name: string, value: string, description: string): Options.Options<Array<string>> =>
  Options.text(name).pipe(Options.withPseudoName(value), Options.withDescription(description), Options.repeated)

export const json = flag("json", "Print one JSON document, and nothing else, on standard output.")
export const set = repeated("set", "KEY=VALUE", "Override a key of the config. Repeatable.")

export const keepWarm = optional(
  Options.float("keep-warm").pipe(
    Options.filterMap(
      Option.liftPredicate((seconds) => seconds >= 0),
      "--keep-warm takes a number of seconds, 0 or more.",
    ),
  ),
  "SECONDS",
  "How long the local engine stays up for the next run. Default: 900 at a terminal, otherwise 0.",
).pipe(
  Options.map(
    (seconds) =>
      seconds ?? (process.stderr.isTTY && !process.env.SPARKWRIGHT_KEEP_WARM && !process.env.CI ? 900 : undefined),
  ),
)

/** `--log-level` is read before the command is parsed, since @effect/cli has a flag of that name with other values. */
export class LogLevelFlag extends Context.Reference<LogLevelFlag>()("sparkwright/LogLevelFlag", {
  defaultValue: (): Level | undefined => undefined,
}) {}

export const about = (summary: string, ...examples: ReadonlyArray<string>): HelpDoc.HelpDoc =>
  HelpDoc.blocks([HelpDoc.p(summary), ...examples.map((example) => HelpDoc.p(`$ ${example}`))])
