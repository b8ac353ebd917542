import { Schema } from "effect"
import { expect, it } from "vitest"
import { ComponentContext } from "../../src/Component/ComponentContext.js"
import { SparkSession, SqlTransform } from "../../src/index.js"
import { Ledger } from "../../src/Spark/Ledger.js"
import { Observer } from "../../src/Spark/Observer.js"
import { cli, startProcess } from "../support/cli.js"
import { component, folder, pipelineFile, ROOT } from "../support/files.js"

const project = () => {
  const root = folder({
    "Mine.ts": `import { Effect } from "effect"; import { Component, SparkSession } from "sparkwright"
      SparkSession.layer({ app_name: "a" })
      export const Mine = Component.make({ name: "Mine", run: () => Effect.void })`,
  })
  return pipelineFile(root, [component("mine", "./Mine.ts#Mine")])
}

it("the built command gives a user's file the library", async () => {
  expect((await cli(["validate", project(), "--json"])).json).toMatchObject({ components: ["mine"] })
})

it.each([
  ["index", ""],
  ["testing", `import "${ROOT}/dist/lib/testing.js"`],
])("the built library gives a user's file itself, with %s imported first", async (_, first) => {
  const program = `${first}
    import { Effect } from "effect"; import { App } from "sparkwright"
    console.log(JSON.stringify(await Effect.runPromise(App.validateFile(${JSON.stringify(project())}))))`
  const { json, stderr } = await startProcess([process.execPath, "--input-type=module", "-e", program], { cwd: ROOT })
    .done
  expect(json, stderr).toMatchObject({ components: ["mine"] })
})

it("a component from another installed release finds the runner's services, and the runner its traits", () => {
  expect([SparkSession, Ledger, Observer, ComponentContext].map(({ key }) => key)).toEqual(
    ["SparkSession", "Ledger", "Observer", "Here"].map((name) => `sparkwright/${name}`),
  )
  const traits = SqlTransform.traits(Schema.decodeSync(SqlTransform.config)({ sql: "USE other" }))
  expect(traits).toMatchObject({ alone: true, changesSession: true, sql: { text: "USE other" } })
})
