/** The local engine of the working directory. */
export { status, stop } from "./Control.js"
export { install } from "./Prepare.js"
export type { Status } from "./Protocol.js"
