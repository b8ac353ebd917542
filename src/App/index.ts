/** What the commands do, each as one call. */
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
export { init } from "./Scaffold.js"
