/** What the commands do, each as one call. */

export type { Rows } from "../Spark/FirstRows.js"
export {
  type FileOptions,
  graphFile,
  planFile,
  type RunFileOptions,
  runFile,
  type Validation,
  validateFile,
} from "./App.js"
export { jsonSchema } from "./JsonSchema.js"
export { type ShowOptions, showFile } from "./Rows/Show.js"
export { type SqlOptions, sql } from "./Rows/Sql.js"
export { init } from "./Scaffold.js"
