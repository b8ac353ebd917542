/** The comparison itself, on small cases: what it must name, and what it must let pass. */
import * as fs from "node:fs"
import * as path from "node:path"
import { beforeAll, describe, expect, it } from "vitest"
import { folder, ROOT } from "../support/files.js"
import { checkoutAt } from "./Checkout.js"
import { breaks } from "./Surface/Breaks.js"
import { commandBreaks } from "./Surface/Commands.js"
import * as Config from "./Surface/Config.js"
import { changedValues } from "./Surface/Defaults.js"
import { describeModules } from "./Surface/Exports.js"
import * as Results from "./Surface/Results.js"

const f = (signature) => `export const f: ${signature}`
const TAG = 'export class S extends Context.Tag("S")<S, { a: 1 }>() { static layer: Layer.Layer<S> }'

/** `[one declaration, another, what breaks from the first to the second, what breaks on the way back]` */
const DECLARATIONS = {
  "an export": [f("1"), `${f("1")}; export type T = 1`, [], ["type T is gone"]],
  "a member of a namespace": [
    "export namespace N { const a: 1 }",
    "export namespace N { const a: 1, b: 1 }",
    [],
    ["N.b is gone"],
  ],
  "a method of a class that is also taken": [
    "export class C { #private; join(other: C): C }",
    "export class C { #private; join(other: C): C; more(): C }",
    [],
    ["C.more is gone"],
  ],
  "a static": ["export class C {}", "export class C { static a: 1 }", [], ["C.a is gone"]],
  "a field of a branded type that is taken": [
    `const Id: unique symbol; export interface B { [Id]: 1 }; ${f("(b: B) => void")}`,
    `const Other: unique symbol; export interface B { [Other]: 1; a: 1 }; ${f("(b: B) => void")}`,
    [],
    ["B.a is gone"],
  ],
  "the name of a type that is not exported": [
    `interface A { next?: A }; ${f("(a: A) => A")}`,
    `interface B { next?: B }; ${f("(b: B) => B")}`,
    [],
    [],
  ],
  "an optional parameter": [f("() => void"), f("(a?: 1) => void"), [], ["f(a) is gone"]],
  "a required parameter": [f("() => void"), f("(a: 1) => void"), ["f(a) is new and required"], ["f(a) is gone"]],
  "a rest parameter": [f("(a: 1) => void"), f("(...a: 1[]) => void"), [], ["f(a) no longer repeats"]],
  "an overload": [f("{ (a: 1): 1 }"), f("{ (a: 2): 1; (a: 1): 1 }"), [], ["f(a) no longer takes 2"]],
  "an optional option": [f("(o: { a: 1 }) => void"), f("(o: { a: 1; b?: 1 }) => void"), [], ["f(o).b is gone"]],
  "a required option": [
    f("(o: { a: 1 }) => void"),
    f("(o: { a: 1; b: 1 }) => void"),
    ["f(o).b is new and required"],
    ["f(o).b is gone"],
  ],
  "an option made optional": [f("(o: { a: 1 }) => void"), f("(o: { a?: 1 }) => void"), [], ["f(o).a is now required"]],
  "a wider input": [f("(a: 'x') => void"), f("(a: string) => void"), [], ["f(a) no longer takes string"]],
  "a readonly input": [
    f("(a: 1[]) => void"),
    f("(a: readonly 1[]) => void"),
    [],
    ["f(a) no longer takes a readonly array"],
  ],
  "a looser bound": [f("<A extends string>(a: A) => A"), f("<B>(a: B) => B"), [], ["f<T0> no longer takes unknown"]],
  "a result field": [f("() => { a: 1 }"), f("() => { a: 1; b: 1 }"), [], ["f().b is gone"]],
  "a result field made certain": [f("() => { a?: 1 }"), f("() => { a: 1 }"), [], ["f().a is now optional"]],
  "a result that is always there": [f("() => 1 | undefined"), f("() => 1"), [], ["f() may now be undefined"]],
  "a result of another type": [
    f("() => number"),
    f("() => number | string"),
    ["f() may now be string"],
    ["f() no longer has string"],
  ],
  "a member of a union": [f("() => 'a' | 'b'"), f("() => 'a' | 'b' | 'c'"), [], ["f() no longer has 'c'"]],
  "a case that lacks a common field": [
    f("() => { a: 1 }"),
    f("() => { a: 1 } | { b: 1 }"),
    ["f() may now be { b }"],
    ["f().b is gone"],
  ],
  "what a callback is given": [
    f("(on: (e: { a: 1 }) => void) => void"),
    f("(on: (e: { a: 1; b: 1 }, more: 1) => void) => void"),
    [],
    ["f(on)(e).b is gone", "f(on)(more) is gone"],
  ],
  "a service that is needed": [
    `${TAG}; ${f("() => Effect.Effect<1, never, S>")}`,
    `${TAG}; ${f("() => Effect.Effect<1>")}`,
    [],
    ["f() now needs the service S"],
  ],
  "a service that is provided": [
    `${TAG}; ${f("Layer.Layer<never>")}`,
    `${TAG}; ${f("Layer.Layer<S>")}`,
    [],
    ["f no longer provides the service S"],
  ],
  "a service as a class or as a constant": [
    TAG,
    "export interface S { readonly _: unique symbol }; export const S: Context.Tag<S, { a: 1 }> & { layer: Layer.Layer<S> }",
    [],
    [],
  ],
  "a key with a default": [
    f("Schema.Schema<{ a: 1 }, { a: 1 }>"),
    f("Schema.Schema<{ a: 1; b: 1 }, { a: 1; b?: 1 }>"),
    [],
    ["f<0>.b is gone", "f<1>.b is gone"],
  ],
}

describe("declarations", () => {
  const cases = Object.values(DECLARATIONS)
  const anyValue = new Proxy({}, { has: () => true, get: () => anyValue })
  let sides

  // All cases go through the compiler together, since loading Effect's types is what takes the time.
  beforeAll(() => {
    const root = folder({ "package.json": '{ "type": "module" }' })
    fs.symlinkSync(path.join(ROOT, "node_modules"), path.join(root, "node_modules"))
    const imports = 'import { Context, Effect, Layer, Schema } from "effect"; export {}'
    sides = [0, 1].map((side) =>
      describeModules(
        cases.map((pair, index) => {
          const file = path.join(root, `case-${index}-${side}.ts`)
          fs.writeFileSync(file, `${imports}\n${pair[side].replace(/\b(const|class|namespace) (?!a:)/g, "declare $&")}`)
          return { prefix: `case${index}.`, file, values: anyValue }
        }),
      ),
    )
  })

  it.each(Object.keys(DECLARATIONS).map((name, index) => [name, index]))("%s", (_, index) => {
    const prefix = `case${index}.`
    const [one, other] = sides.map(({ items, shapes }) => ({
      items: Object.fromEntries(Object.entries(items).filter(([name]) => name.includes(prefix))),
      shapes,
    }))
    const found = (from, to) => breaks(from, to, "output").map((message) => message.replaceAll(prefix, ""))
    expect(Object.keys(one.items)).not.toEqual([])
    expect([found(one, other), found(other, one)]).toEqual(cases[index].slice(2))
  })
})

const bothWays = (shapes, direction) => {
  const [one, other] = shapes.map((x) => ({ items: { x }, shapes: {} }))
  return [breaks(one, other, direction), breaks(other, one, direction)]
}

const block = (properties, required = []) => ({ type: "object", properties, required, additionalProperties: false })
const TEXT = { type: "string" }

it.each([
  ["an optional key", block({}), block({ a: TEXT }), [], ["x.a is gone"]],
  ["a required key", block({}), block({ a: TEXT }, ["a"]), ["x.a is new and required"], ["x.a is gone"]],
  ["a key made optional", block({ a: TEXT }, ["a"]), block({ a: TEXT }), [], ["x.a is now required"]],
  ["a value", { enum: ["a"] }, { enum: ["a", "b"] }, [], ["x no longer takes 'b'"]],
  ["a further type", TEXT, { anyOf: [TEXT, { type: "number" }] }, [], ["x no longer takes number"]],
  ["a bound", { type: "number", minimum: 1 }, { type: "number", minimum: 0 }, [], ["x is now limited by minimum 1"]],
  [
    "an open bound",
    { type: "number", exclusiveMinimum: 0 },
    { type: "number", minimum: 0 },
    [],
    ["x is now limited by exclusiveMinimum 0"],
  ],
  ["fractions", { type: "integer" }, { type: "number" }, [], ["x is now limited by multipleOf 1"]],
  ["any key", block({}), { type: "object" }, [], ["x[key] is gone"]],
])("config: %s", (_, one, other, ...expected) => {
  expect(bothWays([Config.shapeOf(one), Config.shapeOf(other)], "input")).toEqual(expected)
})

it.each([
  ["other values", { a: 1, b: "x" }, { a: 2, b: "y" }, [], []],
  ["a field of some items", [{ a: 1 }, { a: 1 }], [{ a: 1 }, { a: 1, b: 1 }], [], ["x[].b is gone"]],
  [
    "another type",
    { a: 1 },
    { a: "1" },
    ["x.a no longer has number", "x.a may now be string"],
    ["x.a no longer has string", "x.a may now be number"],
  ],
  ["another status", { status: "a" }, { status: "b" }, ["x.status no longer has 'a'"], ["x.status no longer has 'b'"]],
])("JSON: %s", (_, one, other, ...expected) => {
  expect(bothWays([Results.shapeOf(one), Results.shapeOf(other)], "output")).toEqual(expected)
})

it("a default may be added, but not changed or refused", () => {
  expect(changedValues({ x: { a: 1 } }, { x: { a: 1, b: 2 } })).toEqual([])
  expect(changedValues({ x: { a: 1 } }, { x: { a: 2 } })).toEqual(["x.a was 1, and is 2"])
  expect(changedValues({ x: { a: [] } }, { x: { a: [1] } })).toEqual(["x.a was [], and is [1]"])
  expect(changedValues({ x: { a: 1 } }, { x: { error: { message: "no" } } })).toEqual(["x is refused: no"])
})

it("a flag or a choice that only the help has is named, and so is a command that is gone", async () => {
  const command = (flags) => ({ arguments: ["CONF"], flags })
  const helped = {
    "sparkwright validate": command({ "--json": {}, "--imagined": {} }),
    "sparkwright graph": command({ "--format": { choices: ["dot", "imagined"] } }),
  }
  expect(
    await commandBreaks({ ...helped, "sparkwright old": command({}) }, helped, checkoutAt(ROOT), folder()),
  ).toEqual([
    "sparkwright old is gone",
    expect.stringMatching(/'--imagined' \(sparkwright validate /),
    expect.stringContaining("(sparkwright graph CONF --format imagined)"),
  ])
})
