/** `sparkwright init` */
import { Effect } from "effect"
import * as Scaffold from "../App/Scaffold.js"
import { define } from "./Define.js"
import * as Flags from "./Flags.js"
import { print, printJson, shellWord } from "./Output.js"

export const init = define(
  {
    name: "init",
    summary: "Make a small working project of models. It overwrites nothing.",
    examples: ["sparkwright init shop"],
  },
  { folder: Flags.argument("DIR", "The project's folder."), json: Flags.json },
  ({ folder, json }) =>
    Effect.flatMap(Scaffold.init(folder), (files) =>
      json
        ? printJson({ status: "success", files })
        : print(
            ...files.map((file) => `Made ${file}`),
            "",
            "Next:",
            `  cd ${shellWord(folder)}`,
            "  sparkwright run pipeline.conf",
            "  sparkwright test",
          ),
    ),
)
