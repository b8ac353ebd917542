/** Writes a run's report when the run ends, however it ends. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Layer } from "effect"
import { writeWhole } from "../../Disk/Folders.js"
import * as Events from "../../Events/Events.js"
import type { Graph } from "../../Runner/Graph/Graph.js"
import { page, type Story } from "./Page.js"

export const layer = (file: string, graph: Graph): Layer.Layer<never> =>
  Layer.suspend(() => {
    const stories = new Map<string, Story>()
    const follow = (event: Events.RunEvent) => {
      if (event._tag === "PipelineFinished") {
        fs.mkdirSync(path.dirname(file), { recursive: true })
        writeWhole(file, page(graph, event, stories).markup, 0o644)
      }
      if (!("component_name" in event)) return
      const story = stories.get(event.component_name) ?? { retries: [] }
      stories.set(event.component_name, story)
      if (event._tag === "ComponentStarted") story.startedAt = event.timestamp
      if (event._tag === "ComponentData") story.outputs = event.outputs
      if (event._tag === "RetryScheduled") story.retries.push(event)
    }
    const listener = (event: Events.RunEvent) =>
      Effect.catchAll(
        Effect.try(() => follow(event)),
        ({ error }) => Effect.logWarning(`Cannot write the report ${file}: ${(error as Error).message}`),
      )
    return Events.listen(listener, ["schemas"])
  })
