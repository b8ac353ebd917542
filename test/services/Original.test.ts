/** One pipeline of Python components on S3, run by pyspark-pipeline-framework on classic PySpark and by us. */
import * as fs from "node:fs"
import * as path from "node:path"
import { expect, it } from "vitest"
import { cacheDir } from "../../src/Disk/Folders.js"
import { cli, SUCCESS, startProcess } from "../support/cli.js"
import { component, filesIn, folder, pipelineFile, unique } from "../support/files.js"
import { project } from "../support/own-engine.js"
import { services, withConnectors } from "../support/services.js"
import { rowsOf } from "../support/spark.js"
import { GATEWAY, onGateway } from "../support/telemetry.js"
import { installOriginal } from "../support/tools.js"

const S3 = `http://127.0.0.1:${services.moto}`

const CUSTOMERS = `
  SELECT bigint(id), name, email, CAST(balance AS DECIMAL(10, 2)), timestamp(updated_at) FROM VALUES
    (1, 'Ann', 'ann@old.example', 5, '2023-12-31 08:00:00'),
    (1, 'Ann Lee', 'ann@New.Example ', 19.99, '2024-01-05 23:59:59.999999'),
    (2, 'Zoë "Z"', NULL, NULL, '2024-01-05 00:00:00'),
    (3, '', 'none', -0.5, '2024-11-30 12:00:00')
  AS given(id, name, email, balance, updated_at)`

const backoff = (max_attempts, initial_delay_seconds, retry_on_exceptions) => ({
  max_attempts,
  initial_delay_seconds,
  max_delay_seconds: 60 * initial_delay_seconds,
  backoff_multiplier: 2,
  retry_on_exceptions,
})

/** A folder with the package `myapp`, and a config that has each key of the original's sample. */
const customerPipeline = (root, name, input_path, output_path) => {
  fs.cpSync(path.join(import.meta.dirname, "myapp"), `${root}/myapp`, { recursive: true })
  const components = [
    component(
      "source",
      "myapp.sources.CustomerSource",
      { input_path, format: "parquet" },
      { component_type: "source", retry: backoff(3, 1, ["IOError", "TimeoutError"]) },
    ),
    component(
      "transform",
      "myapp.transforms.CustomerTransform",
      { deduplicate: true, validate_schema: true, enrich_data: true },
      {
        depends_on: ["source"],
        retry: backoff(5, 2, ["Exception"]),
        circuit_breaker: { failure_threshold: 5, success_threshold: 2, timeout_seconds: 60, half_open_max_calls: 1 },
      },
    ),
    component(
      "sink",
      "myapp.sinks.CustomerSink",
      { output_path, format: "parquet", partition_by: ["year", "month", "day"], mode: "overwrite" },
      { component_type: "sink", depends_on: ["transform"] },
    ),
  ].map((each) => ({ ...each, enabled: true }))
  return pipelineFile(root, components, {
    name,
    environment: "dev",
    mode: "batch",
    spark: {
      master: "local[*]",
      deploy_mode: "client",
      driver_memory: "2g",
      driver_cores: 1,
      executor_memory: "4g",
      executor_cores: 2,
      num_executors: 2,
      dynamic_allocation: false,
      spark_conf: {
        "spark.sql.shuffle.partitions": "200",
        "spark.sql.adaptive.enabled": "true",
        "spark.executor.memoryOverhead": "512m",
      },
    },
    hooks: {
      logging: { level: "INFO", format: "json", output: "stdout", structured: true },
      metrics: { enabled: true, backend: "prometheus", push_gateway_url: GATEWAY, export_interval_seconds: 60 },
      audit: { enabled: true, include_data_samples: false, audit_trail_path: `${root}/audit`, retention_days: 90 },
    },
    secrets: { provider: "env", secret_prefix: "PIPELINE_", cache_ttl_seconds: 300 },
    tags: { team: "data", project: "customers", cost_center: "sales", owner: "data@example.com" },
  })
}

/** Classic PySpark knows no S3 by itself. Its site's settings give it the shared engine's jars, and the endpoint. */
const runOriginal = async (file, jars) => {
  const [cwd, { packages, env }] = [path.dirname(file), await installOriginal()]
  const settings = {
    "spark.driver.extraClassPath": jars.join(path.delimiter),
    "spark.hadoop.fs.s3.impl": "org.apache.hadoop.fs.s3a.S3AFileSystem",
    "spark.hadoop.fs.s3a.endpoint": S3,
    "spark.hadoop.fs.s3a.endpoint.region": process.env.AWS_REGION,
    "spark.hadoop.fs.s3a.path.style.access": true,
    "spark.hadoop.fs.s3a.aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
  }
  const lines = Object.entries(settings).map((pair) => `${pair.join(" ")}\n`)
  const SPARK_CONF_DIR = folder({ "spark-defaults.conf": lines.join("") })
  const PYTHONPATH = [cwd, env.PYTHONPATH].join(path.delimiter)
  return startProcess([`${packages}/bin/ppf-run`, file], { cwd, env: { ...env, PYTHONPATH, SPARK_CONF_DIR } }).done
}

const tableAt = async (bucket, prefix) => {
  const listing = await (await fetch(`${S3}/${bucket}?prefix=${prefix}`)).text()
  const files = Array.from(listing.matchAll(/<Key>([^<]*[^/<])<\/Key>/g), ([, key]) => key.slice(prefix.length))
  return withConnectors(function* (spark) {
    const frame = spark.read.parquet(`s3a://${bucket}/${prefix}`)
    return {
      files: [...new Set(files.map((name) => name.replace(/part-[\w-]+/, "part")))],
      schema: yield* frame.schema,
      // As text, a timestamp keeps its microseconds.
      rows: yield* frame.orderBy("id").selectExpr("string(struct(*)) AS row").collect(),
    }
  })
}

it("Python components leave the same table on S3 as under the original", { timeout: 400_000 }, async () => {
  const [name, bucket] = [unique("customers"), unique("b").replace("_", "-")]
  await fetch(`${S3}/${bucket}`, { method: "PUT" })
  const jars = await withConnectors(function* (spark) {
    const customers = yield* spark.sql(CUSTOMERS)
    yield* customers.write.parquet(`s3a://${bucket}/raw`)
    const names = (yield* rowsOf(spark, "LIST JARS")).map((row) => path.basename(Object.values(row)[0]))
    return names
      .filter((jar) => /hadoop-aws|software\.amazon/.test(jar))
      .map((jar) => `${cacheDir()}/maven/jars/${jar}`)
  })
  expect(jars).not.toEqual([])
  // Each has an old partition to overwrite.
  const [raw] = /raw\/part[^<]+/.exec(await (await fetch(`${S3}/${bucket}`)).text())
  const body = await (await fetch(`${S3}/${bucket}/${raw}`)).arrayBuffer()
  for (const side of ["theirs", "ours"])
    await fetch(`${S3}/${bucket}/${side}/year=1999/month=1/day=1/old.parquet`, { method: "PUT", body })
  const fileFor = (side, root) => customerPipeline(root, name, `s3://${bucket}/raw/`, `s3://${bucket}/${side}/`)

  const theirs = await runOriginal(fileFor("theirs", folder()), jars)
  expect(theirs.code, theirs.stderr.replace(/^\t+at .*\n/gm, "")).toBe(0)
  // Its start-up settings need an engine of their own.
  const cwd = project()
  const ours = await cli(["run", fileFor("ours", cwd), "--keep-warm", "0"], { cwd })
  expect(ours, ours.stdout).toMatchObject(SUCCESS)

  const expected = await tableAt(bucket, "theirs/")
  expect(await tableAt(bucket, "ours/")).toEqual(expected)
  expect(expected.rows.map(({ row }) => row)).toEqual([
    "{1, Ann Lee, ann@New.Example , 19.99, 2024-01-05 23:59:59.999999, new.example, 2024, 1, 5}",
    '{2, Zoë "Z", null, null, 2024-01-05 00:00:00, null, 2024, 1, 5}',
    "{3, , none, -0.50, 2024-11-30 12:00:00, null, 2024, 11, 30}",
  ])
  expect(ours.stdout).toContain("Found 4 customer records")
  expect([await onGateway(name), filesIn(`${cwd}/audit`).length]).toEqual([["dev 1"], 1])
})
