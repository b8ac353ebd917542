/** The columns that the files of one read share, and what their rows have shown so far. */
import { type StructType, showNullable } from "../../Schema/DataType.js"
import { refused } from "../../Spark/SparkError.js"
import { MOST_COLUMNS } from "../Text/Sizes.js"
import { isSameHeader, namesOf } from "./Header.js"
import type { Layout } from "./Layout.js"
import type { CsvOptions } from "./Options.js"
import { type CsvRecord, isFilled, trimmed, widthOf } from "./Records.js"
import * as Profile from "./Values/Profile.js"

export interface Table {
  readonly options: CsvOptions
  readonly rules: Profile.Rules
  /** One for each field of a record. */
  readonly profiles: ReadonlyArray<Profile.Profile>
  /** A row with fewer fields is short. The columns after these have no name. */
  readonly named: number
  /** The columns of the user's schema, each with its position in the file. */
  readonly positions: ReadonlyArray<number> | undefined
  /** Whether the user's schema has the header's names. */
  readonly isHeaderConfirmed: boolean
  /** The first row of each kind that is in doubt. */
  readonly odd: Partial<
    Record<"short" | "repeated" | "swallowing", { readonly file: string; readonly record: CsvRecord }>
  >
  /** The first cell with text of each line above a header, and whether a row starts with one of those. */
  readonly titles: ReadonlySet<string>
  hasRowLikeTitle: boolean
  /** It grows with each gain of a profile. */
  version: number
}

/** By name if the header has them all, and else in order. */
export const positionsOf = ({ fields }: StructType, names: ReadonlyArray<string>, named: number): Array<number> => {
  const indices = new Map(names.map((name, index) => [name.toLowerCase(), index]))
  const byName = fields.map(({ name }) => indices.get(name.toLowerCase()) ?? -1)
  if (!byName.includes(-1)) return byName
  if (
    fields.length >= named &&
    fields.length <= names.length &&
    byName.every((position, index) => position < 0 || position === index)
  )
    return [...fields.keys()]
  throw refused(
    `The schema has the columns ${fields.map(({ name }) => name).join(", ")}, but the file has ${names.join(", ")}.`,
  )
}

/** Throws a `SparkError`. Each file has a header or a row. */
export const make = (
  files: ReadonlyArray<{ readonly file: string; readonly layout: Layout }>,
  options: CsvOptions,
): Table => {
  const [first] = files as [(typeof files)[0]]
  const { header, body, firstLine } = first.layout
  const other = header && files.find(({ layout }) => layout.header && !isSameHeader(layout.header, header))
  if (header && other) {
    const show = ({ file, layout }: typeof first) =>
      `\n  Line ${layout.firstLine} of ${file}: ${trimmed(layout.header ?? header).join(", ")}`
    throw refused(
      `The headers of two files disagree.${show(first)}${show(other)}\nRead each kind by itself, and join them with UNION ALL.`,
    )
  }
  const { schema } = options
  const width = header
    ? files.reduce((most, { layout }) => Math.max(most, layout.header?.cells.length ?? 0), 0)
    : (schema?.fields.length ?? body[0]?.cells.length ?? 1)
  const named = header ? widthOf(header) : width
  if (named > MOST_COLUMNS)
    throw refused(
      `Line ${firstLine} of ${first.file} has ${named} fields, and the most that can be read is ${MOST_COLUMNS}. Check delimiter.`,
    )
  const names = namesOf(header ? trimmed(header) : [], Math.min(width, MOST_COLUMNS))
  const positions = schema && positionsOf(schema, names, named)
  const fields = new Map(schema?.fields.map((field, index) => [positions?.[index], field]))
  const profiles = names.map((name, index) => {
    const field = fields.get(index)
    const type = field && showNullable(field.type).replace(/^(var)?char\(.*/, "string")
    return Profile.make(field?.name ?? name, type, schema ? (type ?? "string") === "string" : !options.infer_schema)
  })
  const isHeaderConfirmed =
    schema !== undefined && profiles.every(({ name }, index) => name.toLowerCase() === names[index]?.toLowerCase())
  const titles = new Set(files.flatMap(({ layout }) => layout.above.flatMap(({ cells }) => cells.find(isFilled) ?? [])))
  return {
    options,
    rules: Profile.rulesOf(options),
    profiles,
    named,
    positions,
    isHeaderConfirmed,
    odd: {},
    titles,
    hasRowLikeTitle: false,
    version: 0,
  }
}

/** Columns at the right edge with neither a name nor a value are left over from a spreadsheet. */
export const usedWidth = ({ profiles, named, positions = [] }: Table): number =>
  Math.max(named, profiles.findLastIndex(({ isUsed }) => isUsed) + 1, ...positions.map((position) => position + 1))
