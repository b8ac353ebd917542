/** The library's surface: each export of each entry point, with its type. */
import * as path from "node:path"
import { API, ModuleKind, ScriptTarget, SymbolFlags } from "typescript/sync"
import { ROLES } from "./Shape.js"
import { describer, tagOf } from "./Types.js"

const OPTIONS = {
  strict: true,
  exactOptionalPropertyTypes: true,
  module: ModuleKind.NodeNext,
  target: ScriptTarget.ES2022,
  types: [],
}

/** A value counts only if it is there at run time, which a class behind `export type` is not. */
const exportsOf = (checker, module, values, prefix) =>
  checker.getExportsOfModule(module).flatMap((alias) => {
    const symbol = alias.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias
    const name = prefix + alias.name
    const isValue = symbol.flags & SymbolFlags.Value & ~SymbolFlags.ValueModule && alias.name in values
    const own = {
      name,
      symbol,
      value: isValue ? checker.getTypeOfSymbol(symbol) : undefined,
      type: symbol.flags & SymbolFlags.Type ? checker.getDeclaredTypeOfSymbol(symbol) : undefined,
    }
    const isNamespace = symbol.flags & SymbolFlags.Module
    return [own, ...(isNamespace ? exportsOf(checker, symbol, values[alias.name] ?? {}, `${name}.`) : [])]
  })

const typeParametersOf = (checker, symbol) =>
  Array.from(
    symbol.declarations.map((handle) => handle.resolve()).find((node) => node.typeParameters && !node.parameters)
      ?.typeParameters ?? [],
    (node) => checker.getTypeAtLocation(node),
  )

/** What is exported twice goes by the name that a further export is least likely to displace. */
const rankOf = ({ name, symbol }) => {
  const parts = name.split(".")
  return name in ROLES ? 0 : parts.length + (parts.at(-1) === symbol.name ? 0 : 10)
}

const surfaceOf = (checker, found) => {
  const [exported, services] = [new Map(), new Map()]
  for (const { name, type, value } of found.toSorted((a, b) => rankOf(a) - rankOf(b))) {
    if (type && !exported.has(type.id)) exported.set(type.id, name)
    const tag = value && tagOf(checker, value)
    if (tag && !services.has(tag[0].id)) services.set(tag[0].id, name)
  }
  const { shapes, shapeOf, genericsOf } = describer(checker, exported, services)
  const types = found
    .filter(({ type }) => type)
    .map(({ name, symbol, type }) => {
      const hasDefault = (parameter) => checker.getDefaultFromTypeParameter(parameter) !== undefined
      return { name, type, generics: genericsOf(typeParametersOf(checker, symbol), name, hasDefault) }
    })
  const items = {}
  for (const { name, type, generics } of types) {
    // The type of a service only stands for it in an Effect's requirements.
    const shape = services.get(type.id) === name ? `service ${name}` : shapeOf(type, name)
    items[`type ${name}`] = generics ? { generics, is: shape } : shape
  }
  for (const { name, value } of found) if (value) items[name] = shapeOf(value, name)
  return { items, shapes }
}

/** `entries` are `{ prefix, file, values }`: a declaration file, and the module as it is at run time. */
export const describeModules = (entries) => {
  const api = new API()
  try {
    const { checker } = api
      .createProgram(
        entries.map(({ file }) => file),
        OPTIONS,
      )
      .getProject()
    return surfaceOf(
      checker,
      entries.flatMap(({ prefix, file, values }) =>
        exportsOf(checker, checker.getSymbolOfSourceFile(file), values, prefix),
      ),
    )
  } finally {
    api.close()
  }
}

/** The exports of `sparkwright/testing` are named `testing.…`. */
export const describeExports = async (checkout) =>
  describeModules(
    await Promise.all(
      Object.entries(checkout.manifest.exports)
        .filter(([, target]) => target.types)
        .map(async ([entry, { types }]) => ({
          prefix: entry === "." ? "" : `${entry.slice(2)}.`,
          file: path.join(checkout.root, types),
          values: await checkout.import(entry),
        })),
    ),
  )
