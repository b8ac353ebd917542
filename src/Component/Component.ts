/** A component: an Effect program with a config Schema, and what it declares about its data. */
import { type Effect, Predicate, Schema, type Scope } from "effect"
import type { Source } from "../Config/Origin.js"
import type * as SchemaDefinition from "../Schema/SchemaDefinition.js"
import type { Connector } from "../Spark/Connectors.js"
import type { SqlParams } from "../Spark/Driver.js"

export type Resource = { readonly view: string } | { readonly table: string } | { readonly path: string }

/** A contract: a definition, or the Effect Schema of a row. */
export type Contract = SchemaDefinition.Input | Schema.Schema.Any

type OrFromConfig<A, Config> = A | ((config: Config) => A)

/** @internal What only built-in components say of themselves. The names are fixed, since one may come from another installed release. */
export interface Traits {
  /** Its declarations are not the whole story, so nothing runs beside it. */
  readonly alone?: boolean
  /** It changes what later statements mean, as `USE` does. */
  readonly changesSession?: boolean
  /** Its one write is all that it does. */
  readonly onlyWrites?: boolean
  /** Its write goes by what the target holds, and changes a part of that. */
  readonly revises?: boolean
  /** Its write is an incremental one, which a backfill is for. */
  readonly isIncremental?: boolean
  /** Spark keeps its view as text, and looks up the names in that at each use. */
  readonly bindsLate?: boolean
  /** The name that it reads as a table, even though a later component makes a view of that name. */
  readonly prefersTable?: string
  /** A condition in SQL that it applies. */
  readonly filter?: string | undefined
  /** The place that it gives the table which it writes. */
  readonly location?: string | undefined
  readonly stream?:
    | { readonly role: "source"; readonly removesFiles?: boolean }
    | { readonly role: "sink"; readonly endless: boolean; readonly checkpoint: string | undefined }
  readonly format?: string | undefined
  readonly connectors?: ReadonlyArray<Connector>
  /** The statement that it runs, and the file that it is from. */
  readonly sql?: { readonly text: string; readonly file?: Source | undefined; readonly params?: SqlParams }
  /** The files whose queries may be computed when it writes, and so may be where an error points. */
  readonly upstreamSql?: ReadonlyArray<Source>
  /** What runs in its place, one after the other. Each is ordered, retried and recorded by itself. */
  readonly parts?: ReadonlyArray<Part>
  /** The name of the component that it is a part of. */
  readonly partOf?: string
  /** It comes from a folder of models, and so has no place in a written order. */
  readonly isModel?: boolean
  /** For a model, the table that it has unless it is a view or names another. */
  readonly usualTable?: string
  /** The name by which its checks know the rows that it writes, where that is not the view that it reads. */
  readonly rowsName?: string
  /** It only completes another part, so it is mentioned only if it goes wrong by itself. */
  readonly isQuiet?: boolean
}

/** @internal */
export interface Part {
  /** Follows the component's name. The one part without it has that name, and the component's checks. */
  readonly label?: string | undefined
  readonly component: Any
  readonly config: unknown
  /** Its share of the config as that was written, so that a change to another part does not outdate it. */
  readonly written: (whole: Readonly<Record<string, unknown>>) => unknown
}

export interface Definition<Config, Input, R> {
  readonly name: string
  /** Decodes the HOCON `config` block, or the value given to `Pipeline.add`. */
  readonly config: Schema.Schema<Config, Input>
  /** With `reads` or `writes`, the runner can order it by its data and run it beside others. */
  readonly reads?: (config: Config) => ReadonlyArray<Resource>
  readonly writes?: (config: Config) => ReadonlyArray<Resource>
  /** One contract, or one for each view by its name. */
  readonly inputSchema?: OrFromConfig<Contract | Readonly<Record<string, Contract>>, Config>
  readonly outputSchema?: OrFromConfig<Contract, Config>
  /** Lets `plan` call `run`, on a session that cannot write. Set it only if `run` has no effects outside Spark. */
  readonly plannable?: boolean
  /** Its `Scope` closes when the attempt ends. */
  readonly run: (config: Config) => Effect.Effect<unknown, unknown, R>
  /** @internal */
  readonly traits?: (config: Config) => Traits
}

export const TypeId: unique symbol = Symbol.for("sparkwright/Component")

export interface Component<Config, Input, R> extends Definition<Config, Input, R | Scope.Scope> {
  readonly [TypeId]: typeof TypeId
}

// biome-ignore lint/suspicious/noExplicitAny: the config's type stands both in arguments and in results.
export type Any = Component<any, any, any>

export type NoConfig = Readonly<Record<string, never>>

export function make<Config, Input, R = never>(
  definition: Definition<Config, Input, R>,
): Component<Config, Input, Exclude<R, Scope.Scope>>
export function make<R = never>(
  definition: Omit<Definition<NoConfig, NoConfig, R>, "config">,
): Component<NoConfig, NoConfig, Exclude<R, Scope.Scope>>
export function make(definition: Omit<Any, typeof TypeId | "config"> & { readonly config?: Any["config"] }): Any {
  if (typeof definition.run !== "function") throw new TypeError(`Component "${definition.name}" needs a run function.`)
  if (definition.config !== undefined && !Schema.isSchema(definition.config)) {
    throw new TypeError(`The config of component "${definition.name}" must be an Effect Schema.`)
  }
  return { ...definition, config: definition.config ?? NO_CONFIG, [TypeId]: TypeId }
}

// An empty Struct takes any key at all.
const NO_CONFIG = Schema.Record({
  key: Schema.String,
  value: Schema.Never.annotations({ message: () => "this component takes no config" }),
})

export const isComponent = (value: unknown): value is Any => Predicate.hasProperty(value, TypeId)
