/** Making and loading components. */
export { PipelineFile } from "../Config/Coerce.js"
export {
  type Any,
  type Component,
  type Contract,
  type Definition,
  isComponent,
  make,
  type Resource,
} from "./Component.js"
export { load } from "./Load.js"
