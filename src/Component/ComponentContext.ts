/** What a running component knows of its place, and how it reports. The runner provides this. */
import { Context, Effect } from "effect"
import type { StreamProgress } from "../Events/Results.js"

export interface Service {
  readonly pipeline: string
  readonly component: string
  readonly streamProgress: (progress: StreamProgress) => Effect.Effect<void>
}

export class ComponentContext extends Context.Reference<ComponentContext>()("sparkwright/ComponentContext", {
  defaultValue: (): Service => ({ pipeline: "pipeline", component: "component", streamProgress: () => Effect.void }),
}) {}
