/** Real Spark for tests. */

import type { Layer } from "effect"
import type { SparkSettings } from "../Config/SparkConfig.js"
import { SparkSession } from "../Engine/Layer.js"
import type { SparkError } from "../Spark/SparkError.js"

/** Long enough to span the gap between two test files. */
const KEEP_WARM_SECONDS = 15

/**
 * Each use is a session of its own, on one engine that all test files and workers of the folder share. Its tables are
 * apart from the folder's real ones, and end with it.
 */
export const layer = (
  settings: Partial<SparkSettings> = {},
  { keepWarmSeconds = KEEP_WARM_SECONDS }: { readonly keepWarmSeconds?: number | undefined } = {},
): Layer.Layer<SparkSession, SparkError> =>
  SparkSession.layer({ app_name: "Tests", ...settings }, { keepWarmSeconds, sandbox: true })
