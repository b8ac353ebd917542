/** Reads HOCON into values with origins. It runs no code and opens only local files. */
import { Effect, Either } from "effect"
import { Source } from "../Origin.js"
import { InvalidConfigError, invalid, type Problem } from "../Problem.js"
import { readSource, unixLines } from "../TextFile.js"
import { makeContext } from "./Includes.js"
import { LIMITS } from "./Limits.js"
import { keepingText, layersAt, type Override, parseOverride, setAt } from "./Overrides.js"
import { parseDocument, ROOT } from "./Parser.js"
import { type Environment, resolve } from "./Resolver.js"
import { define, type ObjectNode } from "./Syntax.js"
import { child, type Obj } from "./Value.js"

export interface Document {
  readonly root: Obj
  readonly warnings: ReadonlyArray<Problem>
  /** The top-level keys that substitutions read. */
  readonly referenced: ReadonlySet<string>
  /** The whole paths that they read. */
  readonly substitutions: ReadonlyArray<ReadonlyArray<string>>
  /** The overrides of keys that the text does not have. */
  readonly added: ReadonlyArray<Override>
  /** What it was resolved from. */
  readonly syntax: { readonly tree: ObjectNode; readonly env: Environment }
}

export interface ReadOptions {
  /** Where substitutions look after the config itself. Defaults to `process.env`. */
  readonly env?: Environment | undefined
  /** `key=value` settings that win over the text. */
  readonly overrides?: ReadonlyArray<string> | undefined
  /** Keep carriage returns inside `"""` strings, as the HOCON specification does. */
  readonly keepCr?: boolean | undefined
}

const read = (
  source: Source,
  { env = process.env, overrides = [], keepCr = false }: ReadOptions,
  isTolerant = false,
): Document => {
  const context = makeContext(source, keepCr)
  const tree = parseDocument(source, context, ROOT)
  // Overrides join the tree, so that substitutions see them and they may use substitutions. A component has no path
  // until its list is resolved, so such an override waits under a key that no file can hold.
  const parsed = overrides.map((text) => parseOverride(text, context))
  const added = parsed.filter(({ keys }) => layersAt(tree, keys).length === 0)
  const waiting = parsed.map(({ keys, node }, index) => {
    const slot = keys.length > 1 && keys[0]?.name === "components" ? `\0${index}` : undefined
    if (slot) define(tree, [{ name: slot, origin: node.origin }], node)
    else define(tree, keys, keepingText(node, layersAt(tree, keys)))
    return { keys, slot }
  })
  let root = resolve(tree, env, isTolerant)
  for (const { keys, slot } of waiting) {
    const value = slot && child(root, slot)
    if (!value || isTolerant) continue
    const fields = new Map([...root.fields].filter(([key]) => key !== slot))
    root = setAt({ ...root, fields }, keys, value) as Obj
  }
  const { warnings, referenced, substitutions } = context
  return { root, warnings, referenced, substitutions, added, syntax: { tree, env } }
}

export interface Beside {
  /** With the warnings and substitutions of the blocks. */
  readonly document: Document
  readonly blocks: ReadonlyArray<{ readonly value: Obj; readonly ownKeys: ReadonlySet<string> }>
}

/** Resolves further texts as if each were included under a key of its own, over the block at `base`. */
export const resolveBeside = (
  document: Document,
  sources: ReadonlyArray<Source>,
  base: ReadonlyArray<string>,
): Either.Either<Beside, Array<Problem>> => {
  const problems: Array<Problem> = []
  const collect = <A>(evaluate: () => A): Array<A> => {
    try {
      return [evaluate()]
    } catch (error) {
      if (!(error instanceof InvalidConfigError)) throw error
      problems.push(...error.problems)
      return []
    }
  }
  const tree = { ...document.syntax.tree, fields: new Map(document.syntax.tree.fields) }
  const parsed = sources.flatMap((source, index) =>
    collect(() => {
      const [context, origin, name] = [makeContext(source, false), source.at(0), `\0beside ${index}`]
      const node = parseDocument(source, context, { path: [name], depth: 1 })
      define(tree, [{ name, origin }], { kind: "substitution", origin, path: base, prefix: [], optional: true })
      define(tree, [{ name, origin }], node)
      return { name, context, ownKeys: new Set(node.fields.keys()) }
    }),
  )
  const [root] = collect(() => resolve(tree, document.syntax.env))
  if (problems.length > 0) return Either.left(problems)
  const all = [document, ...parsed.map(({ context }) => context)]
  return Either.right({
    blocks: parsed.map(({ name, ownKeys }) => ({ value: child(root, name) as Obj, ownKeys })),
    document: {
      ...document,
      warnings: all.flatMap(({ warnings }) => warnings),
      referenced: new Set(all.flatMap(({ referenced }) => [...referenced])),
      substitutions: all.flatMap(({ substitutions }) => substitutions),
    },
  })
}

/** Runs code that throws its `InvalidConfigError`. Anything else that it throws is a defect. */
export const attempt = <A>(evaluate: () => A): Effect.Effect<A, InvalidConfigError> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(evaluate())
    } catch (error) {
      return error instanceof InvalidConfigError ? Effect.fail(error) : Effect.die(error)
    }
  })

export const fromFile = (file: string, options: ReadOptions = {}): Effect.Effect<Document, InvalidConfigError> =>
  attempt(() => read(readSource(file, options), options))

/** What can be read of a file that fails to resolve. Missing values are `UNRESOLVED`, and components take no overrides. */
export const salvage = (file: string, options: ReadOptions): Effect.Effect<Document, InvalidConfigError> =>
  attempt(() => read(readSource(file, options), options, true))

export const fromString = (text: string, options: ReadOptions = {}): Effect.Effect<Document, InvalidConfigError> =>
  attempt(() => {
    if (text.length > LIMITS.bytes) throw invalid(`The text is larger than the limit of ${LIMITS.bytes >> 20} MiB.`)
    return read(new Source("<string>", options.keepCr ? text : unixLines(text), "."), options)
  })
