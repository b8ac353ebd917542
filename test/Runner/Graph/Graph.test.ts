import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { Pipeline, ReadCsv, ReadTable, Runner, SqlTransform, WriteCsv, WriteTable } from "../../../src/index.js"
import { validate } from "../../../src/Runner/Graph/Validate.js"
import { pipelineOf } from "../../support/steps.js"

const edges = (pipeline, options) => {
  const { graph, problems } = validate(pipeline, options)
  expect(problems).toEqual([])
  return [
    ...new Set(
      graph.flatMap((node) => node.edges.map(({ from, kind }) => `${graph[from].step.name} ${kind} ${node.step.name}`)),
    ),
  ].sort()
}
const order = (pipeline) => validate(pipeline).graph.map((node) => node.step.name)
const sql = (name, text, options) => Pipeline.add(name, SqlTransform, { sql: text, output_view: name }, options)
const command = (name, text) => Pipeline.add(name, SqlTransform, { sql: text })
const of = (...steps) => Pipeline.make("p").pipe(...steps)

describe("the order", () => {
  it("is the original's: first in, first out", () => {
    expect(
      order(
        pipelineOf([
          ["a"],
          ["b", { dependsOn: ["a"] }],
          ["c", { dependsOn: ["b"] }],
          ["d"],
          ["e", { dependsOn: ["d"] }],
        ]),
      ),
    ).toEqual(["a", "d", "b", "e", "c"])
  })

  it("puts a view's only producer before its readers, wherever it stands", () => {
    expect(order(of(sql("c", "SELECT * FROM B"), sql("b", "SELECT * FROM a"), sql("a", "SELECT 1")))).toEqual([
      "a",
      "b",
      "c",
    ])
  })

  it("takes a name for a table's where it is read on the way to a view of that name", () => {
    const pipeline = of(sql("clean", "SELECT * FROM orders"), sql("orders", "SELECT * FROM clean"))
    expect(order(pipeline)).toEqual(["clean", "orders"])
    expect(validate(pipeline).warnings[0].message).toContain("reads a table of that name")
  })
})

describe("inferred edges", () => {
  it("join what touches the same table or path, and nothing else", () => {
    expect(
      edges(
        of(
          sql("v", "SELECT 1"),
          Pipeline.add("table", WriteTable, { input_view: "v", output_table: "db.T" }),
          Pipeline.add("files", WriteCsv, { input_view: "v", path: "out/a" }),
          Pipeline.add("same table", ReadTable, { table_name: "spark_catalog.db.t", output_view: "x" }),
          Pipeline.add("other table", ReadTable, { table_name: "other.t", output_view: "y" }),
          Pipeline.add("glob", ReadCsv, { path: "./out/*/part*", output_view: "z" }),
          Pipeline.add("other path", ReadCsv, { path: "out/ab", output_view: "w" }),
        ),
      ),
    ).toEqual(["files data glob", "table data same table", "v view files", "v view table"])
  })

  it("follow a lazy view to the table behind it", () => {
    const steps = (first, second) => of(sql("v", "SELECT * FROM db.t"), first, second)
    const overwrite = Pipeline.add("overwrite", WriteTable, { input_view: "v", output_table: "db.t" })
    const export_ = Pipeline.add("export", WriteCsv, { input_view: "v", path: "out" })
    expect(edges(steps(export_, overwrite))).toContain("export overwrite overwrite")
  })

  it("make a session statement run alone", () => {
    expect(edges(of(sql("a", "SELECT 1"), command("use", "USE db"), sql("b", "SELECT 2")))).toEqual([
      "a order use",
      "use order b",
      "use session b",
    ])
  })

  it("make a component that declares nothing run alone, unless max_parallel is set", () => {
    const pipeline = pipelineOf([["a"], ["b", { reads: null }], ["c"]])
    expect(edges(pipeline)).toEqual(["a order b", "b order c"])
    expect(edges(pipeline, { maxParallel: 2 })).toEqual([])
  })
})

describe("validation", () => {
  const refusal = (pipeline) => Effect.runSync(Effect.flip(Runner.validate(pipeline))).message
  const schema = (...fields) => ({
    fields: fields.map(([name, data_type, nullable]) => ({ name, data_type, nullable })),
  })

  it("finds a misspelt view", () => {
    expect(
      refusal(of(sql("cleaned", "SELECT 1"), Pipeline.add("w", WriteCsv, { input_view: "claened", path: "out" }))),
    ).toMatch(/no component makes that view[\s\S]*"cleaned"/)
  })

  it("finds what the types cannot", () => {
    expect(refusal(of(sql("a", "SELECT 1"), sql("a", "SELECT 2")))).toContain("Two components")
    expect(refusal(of(sql("a", "SELECT 1", { timeoutSeconds: -1 })))).toContain(
      "timeout_seconds must be a number above 0",
    )
  })

  it("checks a component with several parents for each view", () => {
    const join = (inputSchema) =>
      of(
        sql("orders", "SELECT 1", { outputSchema: schema(["id", "long", false], ["total", "double"]) }),
        sql("users", "SELECT 1", { outputSchema: schema(["id", "string"], ["name", "string", false]) }),
        sql("joined", "SELECT * FROM orders, users", { inputSchema }),
      )
    const problems = (inputSchema) => validate(join(inputSchema)).problems.map(({ message }) => message)
    expect(problems({ orders: schema(["id", "long", false]), users: schema(["id", "string"]) })).toEqual([])
    expect(problems({ orders: schema(["id", "long"]), users: schema(["id", "long"]) })).toEqual([
      '"joined" expects "id" as long, but "users" provides string.',
    ])
    expect(problems({ usres: schema() })).toEqual([expect.stringContaining("does not read")])
    expect(problems(schema(["total", "double"], ["name", "string", false]))).toEqual([])
    expect(problems(schema(["age", "long", false]))).toEqual([expect.stringContaining('requires the column "age"')])
  })

  it("wants a schema at each boundary in strict mode", () => {
    const strict = (options) =>
      Pipeline.make("p", { strictSchemas: true }).pipe(sql("a", "SELECT 1", options), sql("b", "SELECT * FROM a"))
    expect(refusal(strict())).toContain("Schemas are strict")
    expect(validate(strict({ outputSchema: schema() })).problems).toEqual([])
  })
})
