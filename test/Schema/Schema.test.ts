import { Schema } from "effect"
import { describe, expect, it } from "vitest"
import { DataType, SchemaDefinition, SchemaValidator } from "../../src/index.js"

const definition = (...fields) =>
  SchemaDefinition.make({ fields: fields.map(([name, data_type, nullable]) => ({ name, data_type, nullable })) })
const typesOf = ({ fields }) => fields.map(({ data_type, nullable }) => data_type + (nullable ? "?" : ""))

describe("a definition", () => {
  it("lists and finds its fields, and takes a type by name", () => {
    const customers = SchemaDefinition.make({
      description: "Customers",
      fields: [
        { name: "id", data_type: DataType.LONG, nullable: false },
        { name: "age", data_type: "INT", metadata: { unit: "years" } },
      ],
    })
    expect(SchemaDefinition.fieldNames(customers)).toEqual(new Set(["id", "age"]))
    expect(SchemaDefinition.getField(customers, "age")).toEqual({
      name: "age",
      data_type: DataType.INTEGER,
      nullable: true,
      metadata: { unit: "years" },
    })
    expect(SchemaDefinition.fromStructType(SchemaDefinition.toStructType(customers), "Customers")).toEqual(customers)
  })

  it.each([
    ..."string integer long float double boolean timestamp date binary byte short timestamp_ntz variant".split(" "),
    ...[
      "decimal(38,2)",
      "varchar(3)",
      "interval day to second",
      "array<map<string,struct<`a b`:decimal(1,0) not null,c:array<date>>>>",
    ],
  ])("converts %s both ways", (type) => {
    expect(
      typesOf(
        SchemaDefinition.fromStructType(
          SchemaDefinition.toStructType(
            definition(["c", type.toUpperCase().replace("A B", "a b").replace("C:", "c:")]),
          ),
        ),
      ),
    ).toEqual([`${type}?`])
  })

  it("refuses what is no type, and a bare array as a StructType", () => {
    for (const type of ["text", "decimal(39,0)", "array<long", "long long"])
      expect(() => definition(["c", type])).toThrow("is not a type")
    expect(() => definition(["c", "long"], ["C", "long"])).toThrow("declared twice")
    expect(() => SchemaDefinition.toStructType(definition(["c", DataType.ARRAY]))).toThrow("does not say what it holds")
  })

  it("is derived from an Effect Schema", () => {
    const Row = Schema.Struct({
      id: Schema.BigInt,
      count: Schema.Int.pipe(Schema.positive()),
      score: Schema.NullOr(Schema.Number),
      state: Schema.Literal("new", "old"),
      seen: Schema.optional(Schema.Date),
      day: Schema.String.pipe(SchemaDefinition.withDataType("date")),
      tags: Schema.Array(Schema.Struct({ on: Schema.Boolean })),
      extra: Schema.Record({ key: Schema.String, value: Schema.BigDecimal }),
    })
    expect(typesOf(SchemaDefinition.fromSchema(Row))).toEqual([
      "long",
      "integer",
      "double?",
      "string",
      "timestamp?",
      "date",
      "array<struct<on:boolean not null>>",
      "map<string,decimal(38,18)>",
    ])
    expect(() => SchemaDefinition.fromSchema(Schema.Struct({ any: Schema.Unknown }))).toThrow("no type for any")
  })
})

describe("the validator", () => {
  const id = definition(["id", "long", false])
  it.each([
    ["neither schema", undefined, undefined, false, []],
    ["neither schema, strict", undefined, undefined, true, ["error undeclared"]],
    ["one schema, strict", id, undefined, true, []],
    ["a required field is missing", definition(), id, false, ["error missing"]],
    ["a nullable field is missing", definition(), definition(["id", "long"]), false, []],
    ["types differ", definition(["id", "string", false]), id, false, ["error type"]],
    ["a null may come", definition(["id", "long"]), id, false, ["error nullable"]],
    ["an extra field", definition(["ID", "long", false], ["more", "date"]), id, false, ["warning extra"]],
    [
      "a bare kind",
      definition(["a", "array<long>"], ["m", "map<string,long>"], ["s", "struct<x:long>"]),
      definition(["a", "array"], ["m", "map"], ["s", "struct"]),
      false,
      [],
    ],
    [
      "nested types differ",
      definition(["a", "array<long>"]),
      definition(["a", "array<string>"]),
      false,
      ["error type"],
    ],
  ])("%s", (_, output_schema, input_schema, strict, expected) => {
    const result = SchemaValidator.validate({
      output_schema,
      input_schema,
      strict,
      source_component: "from",
      target_component: "to",
    })
    expect(result.issues.map(({ severity, rule }) => `${severity} ${rule}`)).toEqual(expected)
    expect([...result.errors, ...result.warnings]).toEqual(result.issues)
    expect(result.valid).toBe(!expected.some((issue) => issue.startsWith("error")))
    for (const issue of result.issues) expect(issue).toMatchObject({ source_component: "from", target_component: "to" })
  })
})
