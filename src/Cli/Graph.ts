/** `sparkwright graph` */
import { Options } from "@effect/cli"
import { Effect } from "effect"
import * as App from "../App/App.js"
import * as Diagram from "../Runner/Graph/Diagram.js"
import { define } from "./Define.js"
import * as Flags from "./Flags.js"
import { print, printJson } from "./Output.js"

const FORMATS = { text: Diagram.toText, mermaid: Diagram.toMermaid, dot: Diagram.toDot }

export const graph = define(
  {
    name: "graph",
    summary: "Print a pipeline's graph, with its views and tables.",
    examples: [
      "sparkwright graph pipeline.conf",
      "sparkwright graph pipeline.conf --format dot | dot -Tsvg > graph.svg",
    ],
  },
  {
    file: Flags.conf,
    format: Flags.optional(
      "--format text|mermaid|dot",
      (name) => Options.choice(name, ["text", "mermaid", "dot"]),
      "Default: text.",
    ),
    overrides: Flags.set,
    json: Flags.json,
  },
  ({ file, format = "text", overrides, json }) =>
    Effect.flatMap(App.graphFile(file, { overrides }), (diagram) =>
      json ? printJson(diagram) : print(FORMATS[format](diagram)),
    ),
)
