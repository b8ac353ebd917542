/** Holds a lease on the workspace's engine for a whole test run, so that all tests share one JVM. */
import * as fs from "node:fs"
import * as os from "node:os"
import * as path from "node:path"
import { Effect, Exit, Layer, Scope } from "effect"
import { SparkSession } from "../../src/index.js"

export const holdEngine = async (project, settings = {}) => {
  // A workspace of your own keeps its engine warm from one test run to the next.
  const kept = process.env.SPARKWRIGHT_TEST_WORKSPACE
  const workspace = fs.realpathSync(kept ?? fs.mkdtempSync(path.join(os.tmpdir(), "sparkwright-test-")))
  project.provide("workspace", workspace)
  const before = process.cwd()
  const scope = Effect.runSync(Scope.make())
  process.chdir(workspace)
  await Effect.runPromise(
    Layer.buildWithScope(
      SparkSession.layer({ app_name: "Tests", ...settings }, { keepWarmSeconds: kept ? 900 : 0 }),
      scope,
    ),
  )
  process.chdir(before)
  return async () => {
    await Effect.runPromise(Scope.close(scope, Exit.void))
    if (!kept) fs.rmSync(workspace, { recursive: true, force: true })
  }
}
