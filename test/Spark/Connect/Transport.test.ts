import { Effect, Either, Fiber, Redacted } from "effect"
import { describe, expect, it, onTestFinished } from "vitest"
import * as ConnectString from "../../../src/Spark/Connect/ConnectString.js"
import { Observer } from "../../../src/Spark/Observer.js"
import { cli, SUCCESS } from "../../support/cli.js"
import { component, csvLines, folder, pipelineFile, sql, unique } from "../../support/files.js"
import { freePort, startProxy } from "../../support/proxy.js"
import { connectString, onSpark, query, rowsOf, serverOf, sleepSql } from "../../support/spark.js"
import { startTlsProxy } from "../../support/tls.js"

const through = async (handlers) => {
  const server = await serverOf()
  const proxy = await startProxy(server.port, handlers)
  onTestFinished(proxy.close)
  return [proxy, { connect_string: connectString({ ...server, port: proxy.port }) }]
}

describe("a connect string", () => {
  it("gives the address, the token and further headers", () => {
    const endpoint = Either.getOrThrow(
      ConnectString.parse("sc://example.test:443/;token=a%3Bb;x-cluster-id=7;user_id=u"),
    )
    expect(endpoint).toMatchObject({ host: "example.test", port: 443, tls: true, userId: "u" })
    expect([Redacted.value(endpoint.token), Redacted.value(endpoint.headers)]).toEqual(["a;b", [["x-cluster-id", "7"]]])
    expect(Either.getOrThrow(ConnectString.parse("sc://localhost/;token=t"))).toMatchObject({ port: 15002, tls: false })
  })

  it.each([
    "http://h",
    "sc://h:0",
    "sc://h/path",
    "sc://h/;token",
    "sc://h/;token=hush%",
    "sc://h/;x=hush%0d%0a",
    "sc://h/;token=hush;use_ssl=false",
    "sc://h/;session_id=1",
  ])("refuses %s without repeating a value", (text) =>
    expect(Either.getOrThrow(Either.flip(ConnectString.parse(text)))).not.toContain("hush"),
  )
})

describe("connecting", () => {
  it("names a server that is not there, and a token that is wrong", async () => {
    const port = await freePort()
    await expect(query("SELECT 1", { connect_string: `sc://127.0.0.1:${port}` })).rejects.toThrow(
      `Cannot reach Spark at 127.0.0.1:${port}`,
    )
    await expect(
      query("SELECT 1", { connect_string: connectString({ ...(await serverOf()), token: "not-the-token" }) }),
    ).rejects.toThrow("Check the token")
  })

  it("sends TLS, a token and headers, and checks the certificate", async () => {
    const server = await serverOf()
    const proxy = await startTlsProxy(server.port, { authorization: `Bearer ${server.token}`, "x-cluster": "blue 1" })
    onTestFinished(proxy.close)
    const root = folder()
    const file = (header) =>
      pipelineFile(
        root,
        [sql("v", "SELECT 7 AS n"), component("w", "WriteCsv", { input_view: "v", path: `${root}/out` })],
        {
          spark: {
            connect_string: `sc://localhost:${proxy.port}/;use_ssl=true;token=${server.token};x-cluster=${header}`,
          },
        },
      )
    const env = { NODE_EXTRA_CA_CERTS: proxy.certificate, GRPC_DEFAULT_SSL_ROOTS_FILE_PATH: "" }
    expect(await cli(["run", file("blue%201")], { env })).toMatchObject(SUCCESS)
    expect(csvLines(`${root}/out`)).toEqual(["7"])
    expect((await cli(["run", file("red")], { env })).stderr).toContain("refused the call")
    const untrusted = await cli(["run", file("blue%201")])
    expect(untrusted.stderr).toMatch(/over TLS.*self.signed/)
    expect(untrusted.stderr).not.toContain(server.token)
  })
})

describe("a connection that is cut", () => {
  it("in mid-result gives every row once", async () => {
    let bytes = 0
    const [proxy, settings] = await through({
      fromServer: (chunk, { cuts }) => (bytes += chunk.length) < (cuts + 1) * 700_000,
    })
    const rows = await query("SELECT id FROM range(0, 400000, 1, 4)", settings)
    expect(proxy.cuts).toBeGreaterThanOrEqual(3)
    expect(rows.findIndex(({ id }, index) => id !== BigInt(index))).toBe(-1)
    expect(rows).toHaveLength(400_000)
  })

  it("before a plan arrives resends a read, and never a write", async () => {
    const marks = new Set(["lost_read", "lost_write"])
    const [, settings] = await through({
      fromClient: (chunk) => ![...marks].some((mark) => chunk.includes(mark) && marks.delete(mark)),
    })
    await onSpark(function* (spark) {
      expect(yield* rowsOf(spark, "SELECT 1 AS lost_read")).toEqual([{ lost_read: 1 }])
      expect(yield* Effect.flip(spark.sql("CREATE TABLE lost_write (n INT) USING parquet"))).toMatchObject({
        reason: "OutcomeUnknown",
      })
      expect(yield* rowsOf(spark, "SHOW TABLES LIKE 'lost_write'")).toEqual([])
    }, settings)
  })

  it("before a write's answer gets that answer, and the write is made once", async () => {
    const table = unique("t")
    let armed = false
    const [proxy, settings] = await through({
      fromClient: (chunk) => {
        armed ||= chunk.includes("INSERT")
        return true
      },
      fromServer: (chunk, { cuts }) => !(armed && cuts === 0 && chunk.length > 100),
    })
    await onSpark(function* (spark) {
      yield* spark.sql(`CREATE TABLE ${table} (n INT) USING parquet`)
      yield* spark.sql(`INSERT INTO ${table} VALUES (1)`)
      expect(yield* spark.table(table).count()).toBe(1)
    }, settings)
    expect(proxy.cuts).toBe(1)
  })
})

describe("interruption", () => {
  /** A query whose task counts in a property of the server's JVM, for as long as it runs. */
  const ticking = (key) =>
    `SELECT id FROM range(0, 5000, 1, 1) WHERE reflect('java.lang.System', 'setProperty', '${key}', concat(id, ${sleepSql(20)})) = ''`
  const tick = (spark, key) =>
    Effect.map(rowsOf(spark, `SELECT reflect('java.lang.System', 'getProperty', '${key}') AS n`), ([row]) => row.n)

  it("stops the job on the server", () =>
    onSpark(function* (spark) {
      const key = unique("tick")
      const job = yield* Effect.fork(rowsOf(spark, ticking(key)))
      yield* Effect.repeat(tick(spark, key), { until: (n) => n !== "null" })
      yield* Fiber.interrupt(job)
      yield* Effect.sleep("1 second")
      const stoppedAt = yield* tick(spark, key)
      yield* Effect.sleep("500 millis")
      expect(yield* tick(spark, key)).toBe(stoppedAt)
    }))

  it("says so if the server does not confirm it", async () => {
    const [proxy, settings] = await through()
    await onSpark(function* (spark) {
      const key = unique("tick")
      let unconfirmed = false
      const observer = { ...(yield* Observer), mayStillRun: Effect.sync(() => (unconfirmed = true)) }
      const job = yield* Effect.fork(Effect.provideService(rowsOf(spark, ticking(key)), Observer, observer))
      yield* Effect.repeat(tick(spark, key), { until: (n) => n !== "null" })
      proxy.refusing = true
      proxy.cut()
      yield* Fiber.interrupt(job)
      proxy.refusing = false
      expect(unconfirmed).toBe(true)
      yield* tick(spark, key)
    }, settings)
  })
})
