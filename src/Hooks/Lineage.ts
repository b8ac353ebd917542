/** OpenLineage events for a run, with the tables and paths that it read and wrote. */
import { randomUUID } from "node:crypto"
import { Effect, type Layer } from "effect"
import type { Dataset, RunEvent } from "../Events/Events.js"
import { show } from "../Schema/DataType.js"
import { redactValue, register } from "../Secrets/Redaction.js"
import { version } from "../version.js"
import { attach } from "./Hook.js"
import * as Http from "./Http.js"

const PRODUCER = `urn:sparkwright:${version}`
const SPEC = "https://openlineage.io/spec"

const facet = (name: string, release: string, fields: object) => ({
  _producer: PRODUCER,
  _schemaURL: `${SPEC}/facets/${release}/${name}.json#/$defs/${name}`,
  ...fields,
})

/** By OpenLineage's naming conventions, so that other tools name the same data alike. */
const identify = ({ kind, name }: Dataset): { readonly namespace: string; readonly name: string } => {
  if (kind === "table") return { namespace: "spark_catalog", name }
  const [, scheme, authority, rest = ""] = /^(?:jdbc:)?([\w+.-]+):\/\/([^/]*)\/?(.*)$/.exec(name) ?? []
  if (!scheme) return { namespace: "file", name }
  const known = { s3a: "s3", s3n: "s3", postgresql: "postgres" }[scheme] ?? scheme
  if (known !== "postgres") return { namespace: `${known}://${authority}`, name: known === "hdfs" ? `/${rest}` : rest }
  return {
    namespace: `postgres://${authority}${authority?.includes(":") ? "" : ":5432"}`,
    name: rest.replace(/\/(?=[^.]*$)/, ".public.").replace("/", "."),
  }
}

const render = (dataset: Dataset) => ({
  ...identify(dataset),
  facets: dataset.schema
    ? {
        schema: facet("SchemaDatasetFacet", "1-1-1", {
          fields: dataset.schema.fields.map(({ name, type }) => ({ name, type: show(type) })),
        }),
      }
    : {},
})

export const layer = (address: string): Layer.Layer<never> => {
  const {
    OPENLINEAGE_ENDPOINT: endpoint = "api/v1/lineage",
    OPENLINEAGE_API_KEY: key,
    OPENLINEAGE_NAMESPACE: namespace = "default",
  } = process.env
  if (key) register(key)
  const runId = randomUUID()
  const known = { inputs: new Map<string, Dataset>(), outputs: new Map<string, Dataset>() }
  const failures: Array<string> = []

  const post = (event: RunEvent, eventType: string) => {
    const errorMessage =
      failures.length > 0
        ? {
            errorMessage: facet("ErrorMessageRunFacet", "1-0-1", {
              message: failures.join("\n"),
              programmingLanguage: "TypeScript",
            }),
          }
        : {}
    const body = {
      eventType,
      eventTime: new Date(event.timestamp).toISOString(),
      producer: PRODUCER,
      schemaURL: `${SPEC}/2-0-2/OpenLineage.json#/$defs/RunEvent`,
      run: { runId, facets: errorMessage },
      job: { namespace, name: event.pipeline_name },
      inputs: Array.from(known.inputs.values(), render),
      outputs: Array.from(known.outputs.values(), render),
    }
    const headers = { "content-type": "application/json", ...(key ? { authorization: `Bearer ${key}` } : {}) }
    return Http.send(
      "POST",
      `${address.replace(/\/+$/, "")}/${endpoint.replace(/^\/+/, "")}`,
      headers,
      JSON.stringify(redactValue(body)),
    )
  }

  const onEvent = (event: RunEvent) => {
    if (event._tag === "PipelineStarted" || event._tag === "ComponentData") {
      for (const side of ["inputs", "outputs"] as const) {
        for (const dataset of event[side])
          if (dataset.kind !== "view") known[side].set(`${dataset.kind} ${dataset.name}`, dataset)
      }
    }
    if (event._tag === "ComponentFailed") failures.push(`${event.component_name}: ${event.error.message}`)
    if (event._tag === "PipelineStarted") return post(event, "START")
    if (event._tag !== "PipelineFinished") return Effect.void
    const { status, error } = event.result
    if (error) failures.push(error.message)
    return post(event, status === "success" ? "COMPLETE" : status === "cancelled" ? "ABORT" : "FAIL")
  }
  return attach({ name: "lineage", onEvent, wants: ["schemas"] }, undefined)
}
