/** The local engine of the working directory. */
export { status, stop } from "./Control.js"
export type { Status } from "./KeeperProtocol.js"
export { install } from "./Preinstall.js"
