/** Builds a document from environment variables such as `PPF_SPARK__APP_NAME` or `PPF_SPARK_APP_NAME`. */
import { SchemaAST as AST } from "effect"
import { formsOf, itemOf } from "../Schema/InputForms.js"
import type { Document } from "./Hocon/Document.js"
import { makeContext } from "./Hocon/Includes.js"
import { parseSetting } from "./Hocon/Overrides.js"
import { type Environment, resolve } from "./Hocon/Resolver.js"
import { define, emptyObject } from "./Hocon/Syntax.js"
import { Source } from "./Origin.js"

/** An underscore may join the words of a key or separate two levels; the Schema's own keys tell which. */
const keysOf = (name: string, ast: AST.AST | undefined): Array<string> => {
  if (name === "") return []
  const after = (key: string) => name.slice(key.length).replace(/^__?/, "")
  const forms = ast ? formsOf(ast) : []
  const list = forms.find(AST.isTupleType)
  const index = /^\d+(?=_|$)/.exec(name)?.[0]
  if (list && index) return [index, ...keysOf(after(index), itemOf(list, Number(index)))]
  const [property] = forms
    .filter(AST.isTypeLiteral)
    .flatMap((struct) => struct.propertySignatures.map(({ name, type }) => ({ key: String(name), type })))
    .filter(({ key }) => `${name.toLowerCase()}_`.startsWith(`${key}_`))
    .sort((a, b) => b.key.length - a.key.length)
  if (property) return [property.key, ...keysOf(after(property.key), property.type)]
  // Free keys keep mixed case, which Spark's settings need.
  return name.split("__").map((key) => (/[a-z]/.test(key) ? key : key.toLowerCase()))
}

/** Throws an `InvalidConfigError`. */
export const documentOf = (prefix: string, env: Environment, ast: AST.AST): Document => {
  const whole = new Source("environment", `${prefix}*`, ".")
  const context = makeContext(whole, false)
  const tree = emptyObject(whole.at(0))
  for (const name of Object.keys(env).sort()) {
    if (!name.startsWith(prefix) || env[name] === undefined) continue
    const source = new Source("environment", `${name}=${env[name]}`, ".")
    const keys = keysOf(name.slice(prefix.length).replace(/^_+/, ""), ast).map((key) => ({
      name: key,
      origin: source.at(0),
    }))
    define(tree, keys, parseSetting(source, name.length + 1, context))
  }
  const { warnings, referenced, substitutions } = context
  return { root: resolve(tree, env), warnings, referenced, substitutions, added: [], syntax: { tree, env } }
}
