/** The SparkSession service. */
import { Context, type Layer } from "effect"
import type { SparkSettings } from "../Config/SparkConfig.js"
import type { Session } from "./Session.js"
import type { SparkError } from "./SparkError.js"

export interface EngineOptions {
  /** How long a local engine stays up after its last run. Default: `SPARKWRIGHT_KEEP_WARM`, else 0. */
  readonly keepWarmSeconds?: number | undefined
  /** How long a lost connection is waited for. Default: `SPARKWRIGHT_RECONNECT_SECONDS`, else 600. */
  readonly reconnectSeconds?: number | undefined
  /** Whether Spark sees this machine's files. Default: `SPARKWRIGHT_SHARED_FILES`, else found out by a test read. */
  readonly sharedFiles?: boolean | undefined
  /** @internal An engine apart from the working directory's, whose tables end with it. */
  readonly sandbox?: boolean | undefined
  /** @internal A warm engine with other start-up settings will do, if it has the same catalog and these connectors. */
  readonly takesAnyEngine?: boolean | undefined
}

export type LiveLayer = (settings: SparkSettings, options: EngineOptions) => Layer.Layer<SparkSession, SparkError>

let live: LiveLayer

/** @internal Engines are built on this folder, so `Engine/Layer.ts` supplies the Layer. Import the class from there to call it. */
export const provideLiveLayer = (layer: LiveLayer): void => {
  live = layer
}

export class SparkSession extends Context.Tag("sparkwright/SparkSession")<SparkSession, Session>() {
  /**
   * A session that lasts as long as the Layer. It connects to `connect_string`, or else finds, installs if need be,
   * and starts Spark for `master`.
   */
  static layer(settings: SparkSettings, options: EngineOptions = {}): Layer.Layer<SparkSession, SparkError> {
    return live(settings, options)
  }
}
