/** The SparkSession service and its Layer. */
import { Context, Effect, Either, Layer } from "effect"
import { decodePlain } from "../Config/Decode.js"
import { SparkConfig, type SparkSettings } from "../Config/SparkConfig.js"
import { registerWithin } from "../Secrets/Redaction.js"
import type { EngineOptions } from "./Engine/Open.js"
import * as Session from "./Session.js"
import { refused, type SparkError } from "./SparkError.js"
import { traced } from "./Traced.js"

export class SparkSession extends Context.Tag("sparkwright/SparkSession")<SparkSession, Session.Session>() {
  /**
   * A session that lasts as long as the Layer. It connects to `connect_string`, or else finds, installs if need be,
   * and starts Spark for `master`.
   */
  static layer(settings: SparkSettings, options: EngineOptions = {}): Layer.Layer<SparkSession, SparkError> {
    return Layer.scoped(
      SparkSession,
      Effect.gen(function* () {
        const config = yield* Either.mapLeft(decodePlain(SparkConfig, settings, "the Spark settings"), (problems) =>
          refused(problems.map(({ message, hint }) => `${message} ${hint ?? ""}`.trim()).join("\n")),
        )
        registerWithin(config)
        // The wire's libraries take long to load, and `validate` or a test on the mock never needs them.
        const { open } = yield* Effect.promise(() => import("./Engine/Open.js"))
        return Session.make(
          traced(
            yield* open(
              config,
              new Set(Object.entries(settings).flatMap(([key, value]) => (value === undefined ? [] : key))),
              options,
            ),
          ),
        )
      }),
    )
  }
}
