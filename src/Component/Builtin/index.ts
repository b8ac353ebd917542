/** The built-in components. The name of each export is its `class_path`. */

export { Read } from "./Read.js"
export { ReadCsv } from "./ReadCsv.js"
export { ReadStream } from "./ReadStream.js"
export { ReadTable } from "./ReadTable.js"
export { SqlTransform } from "./SqlTransform.js"
export { Write } from "./Write.js"
export { WriteCsv } from "./WriteCsv.js"
export { WriteStream } from "./WriteStream.js"
export { WriteTable } from "./WriteTable.js"
