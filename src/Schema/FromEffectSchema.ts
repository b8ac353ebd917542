/** Spark types for the values that an Effect Schema describes. */
import { SchemaAST as AST, Option, Schema } from "effect"
import { DataTypeError, parse, type SparkType, type StructType, show } from "./DataType.js"

const DataTypeId = Symbol.for("sparkwright/DataType")

/** Says which Spark type a Schema stands for: `Schema.String.pipe(withDataType("date"))`. */
export const withDataType =
  (type: string) =>
  <S extends Schema.Annotable.All>(schema: S): Schema.Annotable.Self<S> =>
    Schema.annotations(schema, { [DataTypeId]: parse(type) })

const CLASSES: Readonly<Record<string, string>> = {
  DateFromSelf: "timestamp",
  DateTimeUtcFromSelf: "timestamp",
  Uint8ArrayFromSelf: "binary",
  BigDecimalFromSelf: "decimal(38,18)",
}

/** Which class a declaration such as `Schema.DateFromSelf` stands for. */
export const declaredClass = (ast: AST.Declaration): string | undefined => {
  const classes = {
    DateFromSelf: Schema.DateFromSelf,
    DateTimeUtcFromSelf: Schema.DateTimeUtcFromSelf,
    Uint8ArrayFromSelf: Schema.Uint8ArrayFromSelf,
    BigDecimalFromSelf: Schema.BigDecimalFromSelf,
  }
  // Annotations can rename a declaration, but its parser stays the same function.
  return Object.entries(classes).find(
    ([, known]) => (known.ast as AST.Declaration).decodeUnknown === ast.decodeUnknown,
  )?.[0]
}

const isAbsent = (ast: AST.AST): boolean => AST.isUndefinedKeyword(ast) || (AST.isLiteral(ast) && ast.literal === null)

const isNullable = (ast: AST.AST): boolean => {
  const encoded = AST.encodedAST(ast)
  return AST.isUnion(encoded) ? encoded.types.some(isAbsent) : isAbsent(encoded)
}

const PRIMITIVES: Readonly<Record<string, string>> = {
  string: "string",
  number: "double",
  boolean: "boolean",
  bigint: "long",
}

const typeOf = (ast: AST.AST, path: string): SparkType => {
  const annotated = ast.annotations[DataTypeId] as SparkType | undefined
  if (annotated) return annotated
  const unknown = () =>
    new DataTypeError({
      message: `Spark has no type for ${path || "the row"} (${ast}). Name one with SchemaDefinition.withDataType.`,
    })
  switch (ast._tag) {
    case "StringKeyword":
    case "TemplateLiteral":
      return "string"
    case "NumberKeyword":
      return "double"
    case "BooleanKeyword":
      return "boolean"
    case "BigIntKeyword":
      return "long"
    case "Literal":
      return PRIMITIVES[typeof ast.literal] ?? "void"
    case "Enums":
      return PRIMITIVES[typeof ast.enums[0]?.[1]] ?? "void"
    case "Refinement": {
      const inner = typeOf(ast.from, path)
      return inner === "double" && ast.annotations[AST.SchemaIdAnnotationId] === Schema.IntSchemaId ? "integer" : inner
    }
    case "Transformation": {
      // A class is stored as its fields, and an Option as its value or null.
      const stored =
        Option.isSome(AST.getSurrogateAnnotation(ast)) || isNullable(ast.from) || AST.isTypeLiteral(ast.from)
      return typeOf(stored ? ast.from : ast.to, path)
    }
    case "Union": {
      const [first, ...others] = ast.types.filter((member) => !isAbsent(member)).map((member) => typeOf(member, path))
      if (!first || others.some((other) => show(other) !== show(first))) throw unknown()
      return first
    }
    case "TupleType": {
      const element = (ast.rest[0] ?? ast.elements[0])?.type
      if (!element || ast.rest.length !== 1) throw unknown()
      return { type: "array", elementType: typeOf(element, `${path}[]`), containsNull: isNullable(element) }
    }
    case "TypeLiteral": {
      const [index] = ast.indexSignatures
      if (index) return mapOf(index.parameter, index.type, path)
      return {
        type: "struct",
        fields: ast.propertySignatures.map(({ name, type, isOptional }) => ({
          name: String(name),
          type: typeOf(type, path ? `${path}.${String(name)}` : String(name)),
          nullable: isOptional || isNullable(type),
          metadata: {},
        })),
      }
    }
    case "Declaration": {
      const [key, value] = ast.typeParameters
      if (key && value && /^(Readonly)?Map</.test(String(ast))) return mapOf(key, value, path)
      const known = CLASSES[declaredClass(ast) ?? ""]
      if (known) return known
    }
  }
  throw unknown()
}

const mapOf = (key: AST.AST, value: AST.AST, path: string): SparkType => ({
  type: "map",
  keyType: typeOf(key, path),
  valueType: typeOf(value, `${path}[]`),
  valueContainsNull: isNullable(value),
})

export const structOf = (ast: AST.AST): StructType => {
  const type = typeOf(ast, "")
  if (typeof type !== "string" && type.type === "struct") return type
  throw new DataTypeError({ message: `A row must be a struct, but this Schema describes ${show(type)}.` })
}
