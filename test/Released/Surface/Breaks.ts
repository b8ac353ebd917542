/**
 * Names what a surface has lost since a release. Pure.
 *
 * A shape is compared in a direction. An `input` must take all that it took. An `output` must give all that it gave.
 * A type that is only `declared` must keep its members; the functions that use it give it its direction.
 */
import { isObject, isReference, primitiveOf, ROLES, show } from "./Shape.js"

const OPPOSITE = { input: "output", output: "input", declared: "declared" }
const ANYTHING = ["any", "unknown"]
const NOTHING = ["undefined", "null", "void"]

const resolve = (shape, side) => (isReference(shape) ? resolve(side.shapes[shape.slice(1)], side) : shape)

const membersOf = (shape, side) => {
  const resolved = resolve(shape, side)
  if (resolved === "never") return []
  return resolved.union ? resolved.union.flatMap((member) => membersOf(member, side)) : [shape]
}

const nameOf = (shape, side) => show(isReference(shape) && shape.startsWith("#~") ? resolve(shape, side) : shape)

const kindOf = (shape) => {
  if (shape.limited) return kindOf(shape.limited)
  if (typeof shape === "string") return shape
  return shape.array ? "array" : (shape.of ?? "object")
}

const entriesOf = (record = {}) =>
  Object.entries(record).map(([key, shape]) => ({
    name: key.replace(/^\.\.\.|\?$/g, ""),
    optional: /^\.\.\.|\?$/.test(key),
    rest: key.startsWith("..."),
    shape,
  }))

const fewest = (lists) => lists.reduce((best, list) => (list.length < best.length ? list : best))

const inside = (at, step, direction = at.direction) => ({ ...at, path: at.path + step, direction })

/** A field or a parameter. */
const compareSlot = (before, after, at) => {
  if (!after) return [`${at.path} is gone`]
  if (!before) return at.direction === "input" && !after.optional ? [`${at.path} is new and required`] : []
  return [
    ...(at.direction === "input" && before.optional && !after.optional ? [`${at.path} is now required`] : []),
    ...(at.direction === "output" && !before.optional && after.optional ? [`${at.path} is now optional`] : []),
    ...compare(before.shape, after.shape, at),
  ]
}

const compareParameters = (before, after, at, [open, close]) => {
  const [old, now] = [entriesOf(before), entriesOf(after)]
  const slot = (list, index) => list[index] ?? list.find(({ rest }) => rest)
  return Array.from({ length: Math.max(old.length, now.length) }, (_, index) => {
    const [was, is] = [slot(old, index), slot(now, index)]
    const here = inside(at, open + (was ?? is).name + close)
    return was?.rest && !now.at(-1)?.rest ? [`${here.path} no longer repeats`] : compareSlot(was, is, here)
  }).flat()
}

const compareSignature = (before, after, at) => {
  const given = inside(at, "", OPPOSITE[at.direction])
  return [
    ...compareParameters(before.generics, after.generics, given, "<>"),
    ...compareParameters(before.takes, after.takes, given, "()"),
    ...compare(before.gives, after.gives, inside(at, "()")),
  ]
}

const compareOverloads = (before = [], after = [], at) =>
  before.flatMap((signature) =>
    after.length === 0
      ? [`${at.path} can no longer be called`]
      : fewest(after.map((other) => compareSignature(signature, other, at))),
  )

const compareObjects = (before, after, given) => {
  if (given.direction === "input" && after.opaque && !before.opaque)
    return [`${given.path} can no longer be made by hand`]
  // What only the library makes has every new member when it is handed back.
  const at = before.opaque ? inside(given, "", "output") : given
  const [old, now] = [before, after].map(({ fields }) => new Map(entriesOf(fields).map((field) => [field.name, field])))
  const index = ({ index }) => index && { shape: index, optional: true }
  return [
    ...[...new Set([...old.keys(), ...now.keys()])].flatMap((name) =>
      compareSlot(old.get(name), now.get(name), inside(at, `.${name}`)),
    ),
    ...(before.index ? compareSlot(index(before), index(after), inside(at, "[key]")) : []),
    ...compareOverloads(before.calls, after.calls, at),
    ...compareOverloads(before.constructs, after.constructs, inside(at, ".constructor")),
  ]
}

/** Services are told apart by name, and a set of them may grow in only one direction. */
const compareServices = (before, after, at, role) => {
  const names = (shape, side) => membersOf(shape, side).map((member) => show(member).replace(/^service /, ""))
  const [old, now] = [names(before, at.before), names(after, at.after)]
  const beyond = (some, others) =>
    others.some((name) => ANYTHING.includes(name)) ? [] : some.filter((name) => !others.includes(name))
  if (at.direction === "declared") return []
  return (at.direction === "output") === (role === "services")
    ? beyond(now, old).map((name) => `${at.path} now needs the service ${name}`)
    : beyond(old, now).map((name) => `${at.path} no longer provides the service ${name}`)
}

const compareArguments = (before, after, at) =>
  before.args.flatMap((argument, index) => {
    const [role = "output", other = "never"] = [ROLES[before.of]?.[index], after.args[index]]
    if (role === "services" || role === "provided") return compareServices(argument, other, at, role)
    return compare(argument, other, inside(at, `<${index}>`, role === "input" ? OPPOSITE[at.direction] : at.direction))
  })

const compareLimits = ({ limits: old = {} }, { limits: now = {} }, at) => {
  const keeps = (name, value) => {
    if (name === "minimum") return value <= (old.minimum ?? old.exclusiveMinimum)
    if (name === "maximum") return value >= (old.maximum ?? old.exclusiveMaximum)
    if (name === "exclusiveMinimum") return value <= old[name] || value < old.minimum
    if (name === "exclusiveMaximum") return value >= old[name] || value > old.maximum
    return name.startsWith("min")
      ? value <= old[name]
      : name.startsWith("max")
        ? value >= old[name]
        : value === old[name]
  }
  return Object.entries(now).flatMap(([name, value]) =>
    keeps(name, value) ? [] : `${at.path} is now limited by ${name} ${value}`,
  )
}

const compareArrays = (before, after, at) => [
  ...(at.direction === "input" && !before.mutable && after.mutable
    ? [`${at.path} no longer takes a readonly array`]
    : []),
  ...(at.direction === "output" && before.mutable && !after.mutable ? [`${at.path} is now readonly`] : []),
  ...compare(before.array, after.array, inside(at, "[]")),
]

/** Two shapes of one kind, neither a union. */
const compareMembers = (before, after, at) => {
  if (isReference(before) && before === after && `type ${before.slice(1)}` in at.before.items) {
    at.compareOnce(before, at.direction)
    return []
  }
  const [old, now] = [resolve(before, at.before), resolve(after, at.after)]
  // A type that holds itself is being compared further up.
  if (at.open.some(([a, b, direction]) => a === old && b === now && direction === at.direction)) return []
  const within = { ...at, open: [...at.open, [old, now, at.direction]] }
  if (old.limited || now.limited)
    return [...compareLimits(old, now, at), ...compare(old.limited ?? old, now.limited ?? now, at)]
  if (typeof old === "string") return []
  if (old.array) return compareArrays(old, now, within)
  return old.of ? compareArguments(old, now, within) : compareObjects(old, now, within)
}

/** One more case of a kind is an addition, as long as what could be read from every case still can. */
const isFurtherCase = (member, cases) => {
  if (primitiveOf(member)) return cases.some((other) => [primitiveOf(other), other].includes(primitiveOf(member)))
  const required = ({ fields = {} }) => Object.keys(fields).filter((key) => !key.endsWith("?"))
  const objects = cases.filter(isObject)
  if (!isObject(member) || objects.length === 0) return false
  const common = objects.map(required).reduce((some, others) => some.filter((name) => others.includes(name)))
  return common.every((name) => required(member).includes(name))
}

const compare = (before, after, at) => {
  const [old, now] = [membersOf(before, at.before), membersOf(after, at.after)]
  const isOutput = at.direction === "output"
  if ((isOutput ? old : now).some((member) => ANYTHING.includes(member))) return []
  if (at.direction !== "input" && old.length === 1 && ANYTHING.concat("void").includes(old[0])) return []
  const kept = new Set()
  const lost = old.flatMap((member) => {
    const kind = kindOf(resolve(member, at.before))
    const alike = now.filter((other) => kindOf(resolve(other, at.after)) === kind)
    if (alike.length === 0) {
      const isWidened = !isOutput && now.includes(primitiveOf(member))
      const isFilledIn = at.direction !== "input" && NOTHING.includes(member)
      return isWidened || isFilledIn
        ? []
        : `${at.path} no longer ${at.direction === "input" ? "takes" : "has"} ${nameOf(member, at.before)}`
    }
    const tries = alike.map((other) => compareMembers(member, other, at))
    kept.add(alike[tries.indexOf(fewest(tries))])
    return fewest(tries)
  })
  const cases = old.map((member) => resolve(member, at.before))
  const strangers = now.filter(
    (member) => isOutput && !kept.has(member) && !isFurtherCase(resolve(member, at.after), cases),
  )
  return [...lost, ...strangers.map((member) => `${at.path} may now be ${nameOf(member, at.after)}`)]
}

/** A surface is `{ items, shapes }`. Items have the given direction, but for those whose name opens with `type`. */
export const breaks = (before, after, direction) => {
  const found = []
  const start = (path, direction) => ({ before, after, path, direction, open: [], compareOnce })
  // An exported type is reported under its own name, and not at each of its uses.
  const compared = new Set()
  const compareOnce = (reference, direction) => {
    if (compared.has(direction + reference)) return
    compared.add(direction + reference)
    const [old, now] = [resolve(reference, before), resolve(reference, after)]
    found.push(...compare(old, now, start(reference.slice(1), direction)))
  }
  for (const [name, shape] of Object.entries(before.items)) {
    const other = after.items[name]
    const at = start(name.replace(/^type /, ""), name.startsWith("type ") ? "declared" : direction)
    if (other === undefined) found.push(`${name} is gone`)
    else
      found.push(
        ...compareParameters(shape.generics, other.generics, inside(at, "", "input"), "<>"),
        ...compare(shape.is ?? shape, other.is ?? other, at),
      )
  }
  return [...new Set(found)]
}
