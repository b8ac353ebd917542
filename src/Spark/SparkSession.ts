/** The SparkSession service. */
import { Context, type Layer } from "effect"
import type { SparkSettings } from "../Config/SparkConfig.js"
import type { Session } from "./Session.js"
import type { SparkError } from "./SparkError.js"

export interface EngineOptions {
  /** How long a local engine stays up after its last run. Default: `SPARKWRIGHT_KEEP_WARM`, else 0. */
  readonly keepWarmSeconds?: number | undefined
  /** How long a lost connection is waited for. Default: `SPARKWRIGHT_RECONNECT_SECONDS`, else 60. */
  readonly reconnectSeconds?: number | undefined
  /** Whether Spark sees this machine's files. Default: `SPARKWRIGHT_SHARED_FILES`, else found out by a test read. */
  readonly sharedFiles?: boolean | undefined
  /** @internal An engine apart from the working directory's, whose tables end with it. */
  readonly sandbox?: boolean | undefined
}

export class SparkSession extends Context.Tag("sparkwright/SparkSession")<SparkSession, Session>() {
  // Engines are built on this folder, so the package's entry point supplies it. Our own code calls `sessionLayer`.
  /**
   * A session that lasts as long as the Layer. It connects to `connect_string`, or else finds, installs if need be,
   * and starts Spark for `master`.
   */
  declare static layer: (settings: SparkSettings, options?: EngineOptions) => Layer.Layer<SparkSession, SparkError>
}
