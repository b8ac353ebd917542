/** Commands, arguments and flags: read from a release's help, and put to the current parser. */
import { Effect } from "effect"

/** The rows under a heading of a help page, as `[usage, description]`. */
const rowsOf = (page, heading) =>
  (new RegExp(`^${heading}:\\n((?:  .*\\n?)+)`, "m").exec(page)?.[1] ?? "")
    .split("\n")
    .filter((line) => /^ {2}\S/.test(line))
    .map((line) => line.trim().split(/ {2,}/))

/** Choices stand in the usage, as `a|b`, or open the description, as `a, b or c.` */
const choicesOf = (value, description) =>
  value?.includes("|") ? value.split("|") : /^(\w+(?:, \w+)* or \w+)\./.exec(description)?.[1].split(/, | or /)

const flagOf = ([usage, description = ""]) => {
  const [name, value] = usage.split(" ")
  const choices = choicesOf(value, description)
  return [
    name,
    { value: choices ? undefined : value, choices, repeats: description.includes("Repeatable") || undefined },
  ]
}

const describeCommand = async (checkout, words) => {
  const { stdout: page } = await checkout.run([...words, "--help"])
  const subcommands = rowsOf(page, "Commands")
  if (subcommands.length > 0)
    return (await Promise.all(subcommands.map(([name]) => describeCommand(checkout, [...words, name])))).flat()
  const [given, flags] = [rowsOf(page, "Arguments").map(([usage]) => usage), rowsOf(page, "Options").map(flagOf)]
  return [[words.join(" "), { arguments: given, flags: Object.fromEntries(flags) }]]
}

export const describeCommands = async (checkout) =>
  Object.fromEntries(
    (await Promise.all(Object.keys(checkout.manifest.bin).map((name) => describeCommand(checkout, [name])))).flat(),
  )

const VALUES = { N: "2", SECONDS: "0.5", "KEY=VALUE": "key=value" }

/** A parser that objects to this last word has taken all before it, and the command is not carried out. */
const LAST = "--end-of-probe"

/** Lines that between them hold each flag and choice. A program reads `--log-level` once for all of its commands. */
const probesOf = (command, { flags }, given, isFirstOfProgram) => {
  const counts = Object.entries(flags).map(([name, { choices }]) =>
    name === "--log-level" && !isFirstOfProgram ? 1 : (choices?.length ?? 1),
  )
  return Array.from({ length: Math.max(1, ...counts) }, (_, index) => [
    ...command.split(" "),
    ...given,
    ...Object.entries(flags).flatMap(([name, { value, choices, repeats }]) => {
      const once = [name, choices?.[index % choices.length] ?? VALUES[value] ?? value ?? []].flat()
      return repeats ? [...once, ...once] : once
    }),
    LAST,
  ])
}

const requiredOf = (command) => command.arguments.filter((usage) => !usage.startsWith("[")).length

/** `after` is the checkout's own description. */
export const commandBreaks = async (before, after, checkout, cwd) => {
  const [found, probes, programs] = [[], [], new Set()]
  for (const [command, old] of Object.entries(before)) {
    const [now, [program]] = [after[command], command.split(" ")]
    if (!now) {
      found.push(`${command} is gone`)
      continue
    }
    if (requiredOf(now) > requiredOf(old)) found.push(`${command} now needs ${now.arguments.join(" ")}`)
    // A new optional argument would swallow the last word.
    const given = [...old.arguments, ...now.arguments.slice(old.arguments.length)]
    probes.push(...probesOf(command, old, given, !programs.has(program)))
    programs.add(program)
  }
  const refusals = await Effect.runPromise(
    Effect.forEach(
      probes,
      (words) =>
        Effect.promise(async () => {
          const [answer] = (await checkout.run(words, { cwd })).stderr.split("\n")
          return answer.includes(LAST) && /unknown/i.test(answer) ? [] : [`${answer} (${words.slice(0, -1).join(" ")})`]
        }),
      { concurrency: 2 },
    ),
  )
  return [...found, ...refusals.flat()]
}
