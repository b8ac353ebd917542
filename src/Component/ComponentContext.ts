/** What a running component knows of its place, and how it reports. The runner provides this. */
import { Context, Effect, type Scope } from "effect"
import type { StreamProgress } from "../Events/Results.js"

export interface Service {
  readonly pipeline: string
  readonly component: string
  readonly streamProgress: (progress: StreamProgress) => Effect.Effect<void>
  /** For what outlasts one try. The first closes after the component's last try, and the second with the run. */
  readonly scopes?: { readonly component: Scope.Scope; readonly run: Scope.Scope }
}

/** The key is fixed: a component may come from another installed release than the runner. */
export class ComponentContext extends Context.Reference<ComponentContext>()("sparkwright/Here", {
  defaultValue: (): Service => ({ pipeline: "pipeline", component: "component", streamProgress: () => Effect.void }),
}) {}
