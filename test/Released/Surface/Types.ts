/** Turns the compiler's types into shapes. The name of a type that is not exported plays no part. */
import { ElementFlags, ObjectFlags, SymbolFlags, TypeFlags } from "typescript/sync"
import { literal, ROLES, unionOf } from "./Shape.js"

/** Results that a function also takes back. They gain fields as any result does. */
const RESULTS = ["testing.TestResult"]

/** A generic type can give ever new instances of itself. */
const MAX_NESTING = 3

const isForeign = ({ declarations }) =>
  declarations.length > 0 &&
  declarations.every(({ path }) => path.includes("/node_modules/") || path.startsWith("bundled:"))

const hasSymbolKey = ({ escapedName }) => escapedName.startsWith("__@")
const isPrivate = ({ escapedName }) => /^(__)?#/.test(escapedName)

/** The two sides of a `Context.Tag`, whether it is a class or a constant. */
export const tagOf = (checker, type) => {
  const sides = ["Identifier", "Service"].map((name) => type.getProperty(name))
  return sides.every((side) => side && isForeign(side)) ? sides.map((side) => checker.getTypeOfSymbol(side)) : undefined
}

/** `exported` and `services` give names by type id. What `shapeOf` refers to is gathered in `shapes`. */
export const describer = (checker, exported, services) => {
  const shapes = {}
  const references = new Map()
  const parameterNames = new Map()
  const open = []

  /** One that is not exported is filed under the place where it was first met. */
  const shared = (type, place, describe) => {
    if (!references.has(type.id)) {
      const symbol = type.getAliasSymbol() ?? type.getSymbol()
      if (symbol && !isForeign(symbol) && open.filter((id) => id === symbol.id).length >= MAX_NESTING) return "any"
      let name = exported.get(type.id) ?? `~${place}`
      for (let count = 2; name in shapes; count++) name = `~${place} ${count}`
      references.set(type.id, `#${name}`)
      shapes[name] = "any"
      open.push(symbol?.id)
      shapes[name] = describe(name.replace(/^~/, ""))
      open.pop()
    }
    return references.get(type.id)
  }

  const genericsOf = (parameters, place, isOptional) => {
    for (const [index, { id }] of parameters.entries()) parameterNames.set(id, `T${index}`)
    if (parameters.length === 0) return undefined
    return Object.fromEntries(
      parameters.map((parameter, index) => {
        const bound = checker.getConstraintOfTypeParameter(parameter)
        return [
          `T${index}${isOptional(parameter) ? "?" : ""}`,
          bound ? shapeOf(bound, `${place}<T${index}>`) : "unknown",
        ]
      }),
    )
  }

  const signatureOf = (signature, place) => {
    const generics = genericsOf(signature.getTypeParameters(), place, () => true)
    const takes = signature.getParameters().map((parameter, index, all) => {
      const name = parameter.name.replace(/^__\d+$/, `options${index}`)
      const shape = shapeOf(checker.getTypeOfSymbol(parameter), `${place}(${name})`)
      if (signature.hasRestParameter && index === all.length - 1) return [`...${name}`, shape.array ?? shape]
      return [parameter.valueDeclaration?.resolve()?.questionToken ? `${name}?` : name, shape]
    })
    return { generics, takes: Object.fromEntries(takes), gives: shapeOf(signature.getReturnType(), `${place}()`) }
  }

  const signaturesOf = (signatures, place) =>
    signatures.length === 0 ? undefined : signatures.map((signature) => signatureOf(signature, place))

  /** A member that comes from another package, such as `pipe`, only has to be there. */
  const fieldsOf = (properties, place) =>
    Object.fromEntries(
      properties
        .filter(
          (property) => !hasSymbolKey(property) && !isPrivate(property) && !(property.flags & SymbolFlags.Prototype),
        )
        .map((property) => [
          property.flags & SymbolFlags.Optional ? `${property.name}?` : property.name,
          isForeign(property)
            ? "any"
            : shapeOf(checker.getNonMissingTypeOfSymbol(property), `${place}.${property.name}`),
        ]),
    )

  const objectOf = (type, place) => {
    const properties = type.getProperties()
    const tag = tagOf(checker, type)
    if (tag) {
      const own = fieldsOf(
        properties.filter((property) => !isForeign(property)),
        place,
      )
      return { fields: { Service: shapeOf(tag[1], `${place}.Service`), ...own } }
    }
    const [index] = type.getIndexInfos()
    const isInstance = type.getSymbol()?.flags & SymbolFlags.Class && type.getConstructSignatures().length === 0
    const isBranded = properties.some((property) => hasSymbolKey(property) && !isForeign(property))
    const calls = signaturesOf(type.getCallSignatures(), place)
    return {
      opaque: isInstance || isBranded || RESULTS.includes(exported.get(type.id)) || undefined,
      fields: calls && properties.length === 0 ? undefined : fieldsOf(properties, place),
      index: index && shapeOf(index.valueType, `${place}[key]`),
      calls,
      constructs: signaturesOf(type.getConstructSignatures(), `${place}.constructor`),
    }
  }

  const unionShape = (type, place, describe) => {
    const members = type.getTypes().map((member) => describe(member, place))
    const isBoolean = members.includes("true") && members.includes("false")
    return unionOf(members.map((member) => (isBoolean && /^(true|false)$/.test(String(member)) ? "boolean" : member)))
  }

  const serviceOf = (type, place) => {
    if (type.isUnionType()) return unionShape(type, place, serviceOf)
    return services.has(type.id) ? `service ${services.get(type.id)}` : shapeOf(type, place)
  }

  const named = (of, types, place) => ({
    of,
    args: types.map((type, index) =>
      (/^(services|provided)$/.test(ROLES[of]?.[index]) ? serviceOf : shapeOf)(type, `${place}<${index}>`),
    ),
  })

  const argumentsOf = (type) =>
    type.isTypeReference() ? checker.getTypeArguments(type).slice(0, type.getTarget().getTypeParameters().length) : []

  /** Each item of a tuple is a field, beside any number of further ones. */
  const tupleOf = (type, place) => {
    const { elementFlags } = type.getTarget()
    const items = argumentsOf(type).map((item, index) => [
      elementFlags[index] & ElementFlags.Required
        ? index
        : elementFlags[index] & ElementFlags.Optional
          ? `${index}?`
          : "...rest",
      shapeOf(item, `${place}[${index}]`),
    ])
    return { fields: Object.fromEntries(items) }
  }

  const structureOf = (type, place) => {
    const symbol = type.getSymbol()
    if (checker.isArrayType(type))
      return { array: shapeOf(argumentsOf(type)[0], `${place}[]`), mutable: symbol.name === "Array" || undefined }
    if (type.isTupleType()) return tupleOf(type, place)
    const isNominal = type.objectFlags & (ObjectFlags.ClassOrInterface | ObjectFlags.Reference)
    if (isNominal && isForeign(symbol) && !tagOf(checker, type)) return named(symbol.name, argumentsOf(type), place)
    const generic = type.isTypeReference() && type.getTarget().id !== type.id && exported.get(type.getTarget().id)
    if (generic in ROLES) return named(generic, argumentsOf(type), place)
    const isFunction = type.getProperties().length === 0 && type.getCallSignatures().length > 0
    return isFunction && !type.getAliasSymbol() && !isNominal
      ? objectOf(type, place)
      : shared(type, place, (name) => objectOf(type, name))
  }

  const shapeOf = (type, place) => {
    if (type.isErrorType()) throw new Error(`The type of ${place} does not compile.`)
    if (type.isLiteralType()) return type.isBigIntLiteralType() ? `${type.value}n` : literal(type.value)
    if (type.isIntrinsicType()) return type.intrinsicName
    if (type.isUniqueESSymbolType()) return "symbol"
    if (type.isTypeParameter()) return parameterNames.get(type.id) ?? "this"
    if (type.isSubstitutionType()) return shapeOf(type.getBaseType(), place)
    if (type.isTemplateLiteralType()) return checker.typeToString(type)
    if (type.isUnionType())
      return type.getTypes().length > 4
        ? shared(type, place, (name) => unionShape(type, name, shapeOf))
        : unionShape(type, place, shapeOf)
    if (type.isIntersectionType() && !type.getTypes().every((part) => part.isObjectType()))
      return named("&", type.getTypes(), place)
    if (type.flags & (TypeFlags.Object | TypeFlags.Intersection)) return structureOf(type, place)
    // What is left waits for a type parameter, as `Exclude<R, Scope>` does.
    const alias = type.getAliasSymbol()
    return alias && isForeign(alias) ? named(alias.name, type.getAliasTypeArguments(), place) : "computed"
  }

  return { shapes, shapeOf, genericsOf }
}
