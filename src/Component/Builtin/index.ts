/** The built-in components. The name of each export is its `class_path`. */
export { ReadCsv } from "./ReadCsv.js"
export { ReadTable } from "./ReadTable.js"
export { SqlTransform } from "./SqlTransform.js"
export { WriteCsv } from "./WriteCsv.js"
export { WriteTable } from "./WriteTable.js"
