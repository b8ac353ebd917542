/** Records a release for the tests in test/Released: `npm run record-release -- CHECKOUT`, where that is built. */
import { execFileSync } from "node:child_process"
import * as path from "node:path"
import { checkoutAt } from "../test/Released/Checkout.js"
import { releases, save } from "../test/Released/Releases.js"
import { openProject } from "../test/Released/State/Project.js"
import { SCENARIOS } from "../test/Released/State/Scenarios.js"
import { describeCommands } from "../test/Released/Surface/Commands.js"
import { describeConfig } from "../test/Released/Surface/Config.js"
import { describeDefaults, faultySamples } from "../test/Released/Surface/Defaults.js"
import { describeExports } from "../test/Released/Surface/Exports.js"
import { describePackage } from "../test/Released/Surface/Package.js"
import { describeResults } from "../test/Released/Surface/Results.js"
import { openWorkspace } from "../test/support/engine.js"

const commitOf = ({ root }) => {
  const git = (...args) => execFileSync("git", ["-C", root, ...args], { encoding: "utf8" }).trim()
  if (git("status", "--porcelain", "--untracked-files=no"))
    throw new Error(`${root} has changes that are not committed.`)
  const commit = git("rev-parse", "--short=7", "HEAD")
  if (releases.includes(commit)) throw new Error(`To record ${commit} again, first delete test/Released/${commit}.`)
  return commit
}

const surfaceOf = async (checkout) => {
  const defaults = await describeDefaults(checkout)
  const faulty = faultySamples(defaults)
  if (faulty.length > 0)
    throw new Error(`test/Released/Surface/Defaults.ts needs a valid sample of ${faulty.join(", ")}.`)
  return {
    package: describePackage(checkout),
    exports: await describeExports(checkout),
    commands: await describeCommands(checkout),
    config: await describeConfig(checkout),
    defaults,
    results: await describeResults(checkout),
  }
}

const stateOf = async (checkout, commit) => {
  const state = {}
  for (const [scenario, leave] of Object.entries(SCENARIOS)) {
    const project = await openProject(checkout, commit, scenario)
    const tables = await leave(project)
    state[scenario] = { tables, files: project.pack() }
  }
  return state
}

if (process.argv.length !== 3) throw new Error("Usage: npm run record-release -- CHECKOUT")
const checkout = checkoutAt(path.resolve(process.env.INIT_CWD ?? ".", process.argv[2]))
const commit = commitOf(checkout)

let workspace = ""
const close = await openWorkspace({ provide: (_, folder) => (workspace = folder) }, {})
const before = process.cwd()
try {
  process.chdir(workspace)
  const parts = { surface: await surfaceOf(checkout), state: await stateOf(checkout, commit) }
  for (const [part, files] of Object.entries(parts)) save(commit, part, files)
  console.log(`Recorded test/Released/${commit}.`)
} finally {
  process.chdir(before)
  await close()
}
