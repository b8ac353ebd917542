/** Runs, checks and plans pipelines. */
export { type PlannedComponent, type PlanOptions, type PlanResult, plan } from "./Plan/Plan.js"
export { validate } from "./Preflight.js"
export { type RunOptions, run } from "./Runner.js"
