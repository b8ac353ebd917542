/** Runs, checks and plans pipelines. */
export { type PlannedComponent, type PlanResult, plan } from "./Plan/Plan.js"
export { type RunOptions, run, validate } from "./Runner.js"
