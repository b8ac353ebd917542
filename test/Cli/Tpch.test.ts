import Papa from "papaparse"
import { expect, it } from "vitest"
import { cli, SUCCESS } from "../support/cli.js"
import { component, csvLines, folder, pipelineFile, sql } from "../support/files.js"
import { generateTpch } from "../support/tpch.js"

/** Spark rounds a decimal division or average to six places or more, where the reference has a double. */
const agrees = (actual, expected) => {
  if (!/^-?\d+\.\d+$/.test(actual)) return actual.trim() === expected.trim()
  return Math.abs(Number(actual) - Number(expected)) <= 1e-6 + Math.abs(Number(expected)) * 1e-15
}

it("the 22 TPC-H queries at scale 0.1, as one pipeline, give the reference answers", { timeout: 400_000 }, async () => {
  const root = folder()
  const { tables, queries, answers } = generateTpch(0.1, root)
  const components = [
    ...tables.map((table) => sql(table, `SELECT * FROM parquet.\`${root}/${table}.parquet\``)),
    ...Object.entries(queries).flatMap(([number, text]) => [
      sql(`q${number}`, text),
      component(`write_${number}`, "WriteCsv", { input_view: `q${number}`, path: `${root}/q${number}` }),
    ]),
  ]
  expect(await cli(["run", pipelineFile(root, components)])).toMatchObject(SUCCESS)
  expect(Object.keys(answers)).toHaveLength(22)
  for (const [number, answer] of Object.entries(answers)) {
    const expected = answer
      .trimEnd()
      .split("\n")
      .slice(1)
      .map((line) => line.split("|"))
    const actual = csvLines(`${root}/q${number}`).map((line) => Papa.parse(line, { delimiter: "," }).data[0] ?? [""])
    expect(actual, `query ${number}`).toHaveLength(expected.length)
    expect(
      actual.filter(
        (row, index) =>
          row.length !== expected[index].length ||
          !row.every((value, column) => agrees(value, expected[index][column])),
      ),
      `query ${number}`,
    ).toEqual([])
  }
})
