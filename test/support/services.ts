/** For tests that use the servers of `setup-services.ts`. */
import { execFileSync } from "node:child_process"
import * as http from "node:http"
import { inject, onTestFinished } from "vitest"
import { CONNECTORS } from "../../src/Config/SparkConfig.js"
import { pipelineFile } from "./files.js"
import { onSpark } from "./spark.js"

export const services = inject("services")

/** Only a run with the same packages can share the engine. */
export const ALL = { connectors: CONNECTORS }
export const withConnectors = (body, options) => onSpark(body, ALL, options)
export const servicesFile = (root, components, more = {}) =>
  pipelineFile(root, components, { ...more, spark: { ...ALL, ...more.spark } })

export const JDBC = { url: `jdbc:postgresql://127.0.0.1:${services.postgres}/postgres`, user: "tester" }

export const psql = (sql) =>
  execFileSync(
    services.psql,
    ["-XAtq", "-h", "127.0.0.1", "-p", String(services.postgres), "-U", "tester", "-d", "postgres", "-c", sql],
    { encoding: "utf8" },
  )
    .trim()
    .split("\n")
    .filter(Boolean)

/** An HTTP server on loopback that keeps what it is sent. */
export const receiver = async (answer = (_, response) => response.end()) => {
  const requests = []
  const server = http.createServer(async (request, response) => {
    requests.push({ url: request.url, headers: request.headers, body: Buffer.concat(await request.toArray()) })
    answer(request, response)
  })
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve))
  onTestFinished(() => server.close().closeAllConnections())
  return { url: `http://127.0.0.1:${server.address().port}`, requests }
}
