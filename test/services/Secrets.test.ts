import * as fs from "node:fs"
import { CreateSecretCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager"
import { Effect, Either, Redacted } from "effect"
import { describe, expect, it, vi } from "vitest"
import { Secrets } from "../../src/index.js"
import { cli, SUCCESS } from "../support/cli.js"
import { component, filesIn, folder, pipelineFile, unique } from "../support/files.js"
import { freePort } from "../support/proxy.js"
import { receiver, services, servicesFile } from "../support/services.js"
import { connectString, serverOf } from "../support/spark.js"

const vault_url = `http://127.0.0.1:${services.vault}`
const admin = async (path, body, namespace) => {
  const response = await fetch(`${vault_url}/v1/${path}`, {
    method: "POST",
    body: JSON.stringify(body),
    headers: { "X-Vault-Token": "root-token", ...(namespace ? { "X-Vault-Namespace": namespace } : {}) },
  })
  if (!response.ok) throw new Error(await response.text())
  return response.status === 200 && response.json()
}
/** The value, or the reason that there is none. */
const get = (config, reference) =>
  Effect.flatMap(Secrets, (secrets) => secrets.get(reference)).pipe(
    Effect.provide(Secrets.layer(config)),
    Effect.either,
    Effect.map(Either.match({ onRight: Redacted.value, onLeft: ({ reason }) => reason })),
    Effect.runPromise,
  )

describe("Vault", () => {
  const config = { provider: "vault", vault_url, vault_token: "root-token" }

  it("gives a field, under a prefix and in a namespace", async () => {
    await admin("secret/data/team/db", { data: { value: "plain-value", password: "field-value" } })
    expect(await get(config, "secret://vault/team/db")).toBe("plain-value")
    expect(await get({ ...config, secret_prefix: "team/" }, "secret://vault/db:password")).toBe("field-value")
    const namespace = unique("ns")
    await admin(`sys/namespaces/${namespace}`, {})
    await admin("sys/mounts/secret", { type: "kv", options: { version: "2" } }, namespace)
    await vi.waitFor(() => admin("secret/data/team/db", { data: { value: "inner-value" } }, namespace), 10_000)
    expect(await get({ ...config, vault_namespace: namespace }, "secret://vault/team/db")).toBe("inner-value")
  })

  it("tells missing, denied and unreachable apart", async () => {
    const { auth } = await admin("auth/token/create", { policies: ["default"] })
    expect(await get(config, "secret://vault/none")).toBe("Missing")
    expect(await get(config, "secret://vault/team/db:none")).toBe("Missing")
    expect(await get({ ...config, vault_token: auth.client_token }, "secret://vault/team/db")).toBe("Denied")
    expect(await get({ ...config, vault_url: `http://127.0.0.1:${await freePort()}` }, "secret://vault/team/db")).toBe(
      "Unreachable",
    )
  })
})

describe("AWS Secrets Manager", () => {
  const config = { provider: "aws_secrets_manager", aws_region: "us-east-1" }

  it("gives a secret or its JSON field, by name or ARN", async () => {
    const Name = unique("prod/db")
    const { ARN } = await new SecretsManagerClient({}).send(
      new CreateSecretCommand({ Name, SecretString: '{"password":"aws-value"}' }),
    )
    expect(await get(config, `secret://aws/${Name}`)).toBe('{"password":"aws-value"}')
    expect(await get(config, `secret://aws/${ARN}:password`)).toBe("aws-value")
    expect([await get(config, `secret://aws/${Name}:none`), await get(config, "secret://aws/none")]).toEqual([
      "Missing",
      "Missing",
    ])
  })

  it("tells denied and unreachable apart", async () => {
    // moto takes any key, so a denial has to be played.
    const denying = await receiver((_, response) =>
      response.writeHead(400).end('{"__type":"AccessDeniedException","Message":"no"}'),
    )
    for (const [endpoint, reason] of [
      [denying.url, "Denied"],
      [`http://127.0.0.1:${await freePort()}`, "Unreachable"],
    ]) {
      const file = pipelineFile(folder(), [component("c", "ReadCsv", { path: "secret://aws/any", output_view: "v" })], {
        secrets: config,
      })
      const { stderr } = await cli(["run", file], { env: { AWS_ENDPOINT_URL: endpoint } })
      expect(stderr).toContain(reason === "Denied" ? "AccessDeniedException" : "ECONNREFUSED")
    }
  })
})

it("a planted secret that Spark echoes is in no output and in no file that Sparkwright writes", async () => {
  const [root, secret, otlp] = [folder(), `planted-${unique("s3cr3t")}`, await receiver()]
  await admin("secret/data/planted", { data: { value: secret } })
  const file = servicesFile(
    root,
    [
      component("v", "SqlTransform", {
        sql: "SELECT CAST(concat(:given, substr(id, 9)) AS INT) AS n FROM range(1)",
        params: { given: "secret://vault/planted" },
        output_view: "v",
      }),
      component(
        "w",
        "WriteCsv",
        { input_view: "v", path: `${root}/out` },
        { retry: { max_attempts: 2, initial_delay_seconds: 0.01, retry_on_exceptions: ["Exception"] } },
      ),
    ],
    {
      secrets: { provider: "vault", vault_url },
      spark: { spark_conf: { "spark.sql.planted": "secret://vault/planted" } },
      hooks: {
        logging: { level: "DEBUG" },
        audit: { audit_trail_path: `${root}/audit`, include_data_samples: true },
        metrics: {},
      },
    },
  )
  const env = { VAULT_TOKEN: "root-token", OTEL_EXPORTER_OTLP_ENDPOINT: otlp.url, OPENLINEAGE_URL: otlp.url }
  const run = await cli(["run", file, "--json", "--report", `${root}/report.html`], { env })
  expect(run.json.component_results[1].error.message).toContain("The value '***'")
  const files = [root, ".sparkwright"].flatMap((folder) => filesIn(folder).map((name) => `${folder}/${name}`))
  expect(
    fs.readFileSync(
      files.find((name) => name.endsWith("engine.log")),
      "utf8",
    ),
  ).toContain("The value '***'")
  expect(otlp.requests.length).toBeGreaterThanOrEqual(3)
  const others = [await cli(["config", file]), await cli(["plan", file], { env })]
  const texts = {
    ...Object.fromEntries(
      files.filter((name) => fs.existsSync(name)).map((name) => [name, fs.readFileSync(name, "latin1")]),
    ),
    printed: JSON.stringify([run, others]),
    sent: otlp.requests.map(({ body }) => body).join(),
  }
  expect(Object.keys(texts).filter((name) => texts[name].includes(secret))).toEqual([])
})

it("a connect string can be a secret in a file", async () => {
  const root = folder({ server: `${connectString(await serverOf())}\n` })
  const file = pipelineFile(root, [component("v", "SqlTransform", { sql: "SELECT 1", output_view: "v" })], {
    spark: { connect_string: `secret://file${root}/server` },
  })
  expect(await cli(["run", file])).toMatchObject(SUCCESS)
})
