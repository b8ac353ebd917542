/** Runs a situation's pipeline: in this process, or by a CLI that is killed. Gives `{ succeeded, errors, result }`. */
import * as path from "node:path"
import { Effect } from "effect"
import { App } from "../../../src/index.js"
import { startProcess } from "../cli.js"
import { ROOT } from "../files.js"

const KILLERS = { publishing: "crash.mjs", journal: "run-laws/crash-journal.mjs" }

const endOf = (run) => ({
  succeeded: run.status === "success",
  errors: [run, ...run.component_results].flatMap(({ error }) => error?.message ?? []),
  result: run.component_results.find(({ component_name }) => component_name === "load"),
})

/** As a user would type them: a midnight as its date. */
export const optionsOf = ({ from, to, ...others }) => ({
  ...Object.fromEntries(
    Object.entries({ from, to }).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, String(value).replace(" 00:00:00.000000", "")]],
    ),
  ),
  ...others,
})

export const run = (s, file, options) =>
  App.runFile(file, { sharedFiles: s.files === "local", ...options }).pipe(
    Effect.timeout("3 minutes"),
    Effect.match({ onSuccess: endOf, onFailure: (error) => ({ succeeded: false, errors: [error.message] }) }),
    Effect.runPromise,
  )

/** Gives nothing if the kill has struck. */
export const runUntilKilled = async (s, file, options, kill) => {
  const flags = Object.entries(options).flatMap(([name, value]) =>
    name === "fullRefresh" ? "--full-refresh" : `--${name}=${value}`,
  )
  const [killer, cli] = [path.join(ROOT, "test/support", KILLERS[kill.in]), path.join(ROOT, "dist/cli/sparkwright.js")]
  const env = {
    SPARKWRIGHT_SHARED_FILES: String(s.files === "local"),
    CRASH_AT: String(kill.at),
    CRASH_WHEN: kill.when,
    CRASH_TEXT: kill.text,
  }
  const { signal, stderr, json } = await startProcess(
    [process.execPath, `--import=${killer}`, cli, "run", file, "--json", ...flags],
    { env },
  ).done
  if (signal === "SIGKILL") return undefined
  return json?.component_results ? endOf(json) : { succeeded: false, errors: [stderr] }
}
