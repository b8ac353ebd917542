/** Test results as JUnit XML, which CI services read. */
import type { TestResult } from "./PipelineTests.js"

/** XML has no way to write most control characters. */
const text = (value: string): string =>
  value
    .replace(/[^\P{Cc}\n\t]|[\ufffe\uffff]/gu, "\ufffd")
    .replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`)

const seconds = (millis: number): string => (millis / 1000).toFixed(3)

export const toJUnit = (results: ReadonlyArray<TestResult>): string => {
  const count = (status: TestResult["status"]) => results.filter((result) => result.status === status).length
  const totals = `tests="${results.length}" failures="${count("failed")}" errors="${count("error")}" time="${seconds(results.reduce((sum, result) => sum + result.duration_ms, 0))}"`
  const cases = results.map(({ file, name, status, duration_ms, message = "" }) => {
    const tag = status === "failed" ? "failure" : "error"
    const body =
      status === "passed" ? "" : `<${tag} message="${text(message.split("\n")[0] ?? "")}">${text(message)}</${tag}>`
    return `    <testcase name="${text(name)}" classname="${text(file)}" time="${seconds(duration_ms)}">${body}</testcase>`
  })
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${totals}>`,
    `  <testsuite name="sparkwright" ${totals}>`,
    ...cases,
    "  </testsuite>",
    "</testsuites>",
    "",
  ].join("\n")
}
