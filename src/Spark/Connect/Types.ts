/** Types as the server sends them. */
import type { SparkType, StructType } from "../../Schema/DataType.js"
import type * as Proto from "./spark_connect_pb.js"

const interval = (
  units: ReadonlyArray<string>,
  { startField = 0, endField = units.length - 1 }: Proto.IntervalType,
): string => `interval ${units[startField]}${startField === endField ? "" : ` to ${units[endField]}`}`

const fromProto = (type: Proto.DataType | undefined): SparkType => {
  const kind = type?.kind
  switch (kind?.case) {
    case undefined:
      return "unknown"
    case "null":
      return "void"
    case "timestampNtz":
      return "timestamp_ntz"
    case "decimal":
      return `decimal(${kind.value.precision ?? 10},${kind.value.scale ?? 0})`
    case "char":
    case "varChar":
      return `${kind.case.toLowerCase()}(${kind.value.length})`
    case "time":
      return `time(${kind.value.precision ?? 6})`
    case "calendarInterval":
      return "interval"
    case "yearMonthInterval":
      return interval(["year", "month"], kind.value)
    case "dayTimeInterval":
      return interval(["day", "hour", "minute", "second"], kind.value)
    case "udt":
      return fromProto(kind.value.sqlType)
    case "array":
      return { type: "array", elementType: fromProto(kind.value.elementType), containsNull: kind.value.containsNull }
    case "map": {
      const { keyType, valueType, valueContainsNull } = kind.value
      return { type: "map", keyType: fromProto(keyType), valueType: fromProto(valueType), valueContainsNull }
    }
    case "struct":
      return structFromProto(type)
    default:
      return kind?.case ?? "unknown"
  }
}

export const structFromProto = (type: Proto.DataType | undefined): StructType => ({
  type: "struct",
  fields: (type?.kind.case === "struct" ? type.kind.value.fields : []).map(
    ({ name, dataType, nullable, metadata }) => ({
      name,
      type: fromProto(dataType),
      nullable,
      metadata: metadata ? JSON.parse(metadata) : {},
    }),
  ),
})
