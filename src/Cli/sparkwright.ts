/** The `sparkwright` command. */
import { Command } from "@effect/cli"
import { version } from "../version.js"
import { config } from "./Config.js"
import { engine } from "./Engine.js"
import { main } from "./Main.js"
import { plan } from "./Plan.js"
import { run } from "./Run.js"
import { runs } from "./Runs.js"
import { validate } from "./Validate.js"

const sparkwright = Command.make("sparkwright").pipe(
  Command.withDescription("Runs data pipelines on Apache Spark. Every command takes --help and --log-level."),
  Command.withSubcommands([run, validate, plan, config, runs, engine]),
)

main("sparkwright", Command.run(sparkwright, { name: "Sparkwright", version, executable: "sparkwright" }))
