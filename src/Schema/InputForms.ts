/** The forms of input that an Effect Schema accepts. */
import type { SchemaAST as AST } from "effect"

const known = new WeakMap<AST.AST, ReadonlyArray<AST.AST>>()

const collect = (ast: AST.AST): ReadonlyArray<AST.AST> => {
  switch (ast._tag) {
    case "Refinement":
    case "Transformation":
      return formsOf(ast.from)
    case "Suspend":
      return formsOf(ast.f())
    case "Union":
      return ast.types.flatMap(formsOf)
    case "UndefinedKeyword":
      return []
    default:
      return [ast]
  }
}

/** The alternatives on the encoded side, with refinements, transformations and unions taken off. */
export const formsOf = (ast: AST.AST): ReadonlyArray<AST.AST> => {
  const forms = known.get(ast) ?? collect(ast)
  known.set(ast, forms)
  return forms
}

/** The Schema of one key of a struct or record. */
export const propertyOf = (struct: AST.TypeLiteral, key: PropertyKey): AST.AST | undefined =>
  (struct.propertySignatures.find((property) => property.name === key) ?? struct.indexSignatures[0])?.type

/** The Schema of one item of an array or tuple. */
export const itemOf = (tuple: AST.TupleType, index: number): AST.AST | undefined =>
  (tuple.elements[index] ?? tuple.rest[0])?.type
