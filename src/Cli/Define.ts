/** A command and its help. @effect/cli parses it, but the help that it prints takes five lines for each flag. */
import { Command } from "@effect/cli"
import type { Effect } from "effect"
import { columns } from "../Hooks/Terminal.js"
import { docsOf } from "./Flags.js"

export interface About {
  readonly name: string
  readonly summary: string
  readonly examples: ReadonlyArray<string>
}

export interface Defined extends About {
  // biome-ignore lint/suspicious/noExplicitAny: each command parses to a type of its own.
  readonly command: Command.Command<string, never, unknown, any>
  readonly parameters: ReadonlyArray<{ readonly usage: string; readonly description: string }>
  readonly subcommands: ReadonlyArray<Defined>
}

export const define = <const Config extends Command.Command.Config>(
  about: About,
  config: Config,
  handler: (parsed: Command.Command.ParseConfig<Config>) => Effect.Effect<void, unknown>,
): Defined => ({
  ...about,
  command: Command.withDescription(
    Command.make(about.name, config, handler as never),
    about.summary,
  ) as Defined["command"],
  parameters: Object.values(config).flatMap(docsOf),
  subcommands: [],
})

export const group = (about: About, subcommands: readonly [Defined, ...ReadonlyArray<Defined>]): Defined => ({
  ...about,
  command: Command.make(about.name).pipe(
    Command.withDescription(about.summary),
    Command.withSubcommands(subcommands.map(({ command }) => command) as never),
  ) as Defined["command"],
  parameters: [],
  subcommands,
})

const LOG_LEVEL = {
  usage: "--log-level LEVEL",
  description: "debug, info, warning, error or critical. Stack traces need debug.",
}

/** The help of a command and of each one under it, by its words: `sparkwright engine stop`. */
export const helpPages = (
  { name, summary, examples, parameters, subcommands }: Defined,
  above = "",
): Record<string, string> => {
  const words = above + name
  const isFlag = ({ usage }: { usage: string }) => usage.startsWith("--")
  const list = (title: string, rows: ReadonlyArray<ReadonlyArray<string>>) =>
    rows.length === 0 ? [] : ["", `${title}:`, ...columns(rows).map((line) => `  ${line}`)]
  const rows = (entries: Defined["parameters"]) => entries.map(({ usage, description }) => [usage, description])
  const positional = parameters.filter((parameter) => !isFlag(parameter))
  const page = [
    summary,
    "",
    `Usage: ${[words, ...(subcommands.length > 0 ? ["COMMAND"] : positional.map(({ usage }) => usage)), "[options]"].join(" ")}`,
    ...list(
      "Commands",
      subcommands.map((each) => [each.name, each.summary]),
    ),
    ...list("Arguments", rows(positional)),
    ...list(
      "Options",
      subcommands.length > 0
        ? [
            ["--help", "After a command: its options and examples."],
            ["--version", "Print the version."],
          ]
        : rows([...parameters.filter(isFlag), LOG_LEVEL]),
    ),
    ...list(
      "Examples",
      examples.map((example) => [example]),
    ),
  ]
  return Object.assign({ [words]: page.join("\n") }, ...subcommands.map((each) => helpPages(each, `${words} `)))
}
