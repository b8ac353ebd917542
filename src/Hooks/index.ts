/** Hooks of your own. */
export { type Definition, type Hook, layer, make } from "./Hook.js"
export { events as logEvents } from "./Log.js"
