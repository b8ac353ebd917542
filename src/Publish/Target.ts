/** What a write finds at its target, in one form for every kind of target. */
import type { SparkType, StructType } from "../Schema/DataType.js"
import type { EngineInfo, WriteRequest, WriteTarget } from "../Spark/Driver.js"

/** The type of a column that takes the rows' values as they are, such as one of a CSV file. */
export const ANY = "any"
/** The type of a database column that holds more digits than any of Spark's. */
export const ANY_NUMBER = "numeric"

export interface Column {
  readonly name: string
  readonly type: SparkType
  /** The type in the database's own words. */
  readonly native?: string | undefined
  /** For a CHAR, the length to which Spark pads it. */
  readonly padsTo?: number | undefined
  /** The SQL of the value that a row without this column gets. */
  readonly default?: string | undefined
}

interface Common {
  /** In full: an absolute path if it is on this machine, or a quoted name with its catalog. */
  readonly address: WriteTarget
  /** For messages. */
  readonly shown: string
  readonly exists: boolean
  /** What it holds. This and the next two are `undefined` where nothing there tells. */
  readonly format: string | undefined
  readonly columns: ReadonlyArray<Column> | undefined
  readonly partitionBy: ReadonlyArray<string> | undefined
  /** Those that are stored with it. */
  readonly options: Readonly<Record<string, string>>
  /** What would suffer from its replacement: inputs of the run that lie among other files, or tables that refer to it. */
  readonly dependents: ReadonlyArray<string>
  /** Where its files are, if all of them are in one place on this machine. */
  readonly folder: string | undefined
}

export interface PathTarget extends Common {
  readonly kind: "path"
  readonly address: { readonly path: string }
  /** The folder whose log says which files count, where that is not the target itself. */
  readonly logAt?: string | undefined
  /** "the working directory" or "the home directory", if it is or holds that. */
  readonly protects?: string | undefined
  readonly hasEntries: boolean
  /** A file that is neither a part of the data nor an input of the run. */
  readonly unrelatedFile?: string | undefined
  /** Why its files cannot be read as one table. It then has `columns` only if a file has those of the rows. */
  readonly unreadable?: string | undefined
  readonly spellings: ReadonlyMap<string, ReadonlySet<string>>
}

export interface HiveStorage {
  readonly serde: string
  readonly inputFormat: string
  readonly outputFormat: string
}

export interface TableTarget extends Common {
  readonly kind: "table"
  readonly address: { readonly table: string }
  readonly parts: ReadonlyArray<string>
  /** Spark's own, the one that we keep for Sail, or a plugin's. */
  readonly catalog: "session" | "own" | "plugin"
  /** MANAGED, EXTERNAL or VIEW. */
  readonly type: string | undefined
  readonly location: string | undefined
  readonly comment?: string | undefined
  readonly properties: Readonly<Record<string, string>>
  readonly hasBuckets?: boolean | undefined
  readonly hive?: HiveStorage | undefined
  readonly protects?: string | undefined
  readonly isStreamOutput?: boolean | undefined
  /** Of the values of its partitions, where some of those are to be replaced. */
  readonly spellings?: PathTarget["spellings"] | undefined
  /** The place that `options.path` names, if the table is not there already. */
  readonly relocation?: PathTarget | undefined
}

export interface PostgresFacts {
  /** Quoted for PostgreSQL, as is the schema's name, with its dot, if the user gave one. */
  readonly table: string
  readonly schemaPrefix: string
  /** Whether the role may create a table beside the target. */
  readonly canStage: boolean
  /** The sets of columns that foreign keys of other tables refer to. */
  readonly referencedKeys: ReadonlyArray<ReadonlyArray<string>>
  /** The columns that have a default, or a number from a sequence. */
  readonly filled?: ReadonlyArray<string>
  /** The columns that an UPDATE may set to their default. */
  readonly resettable: ReadonlyArray<string>
}

export interface DatabaseTarget extends Common {
  readonly kind: "database"
  readonly postgres: PostgresFacts | undefined
}

/** Kafka, or any other format of which we can tell nothing. */
export interface ServiceTarget extends Common {
  readonly kind: "service"
}

export type Target = PathTarget | TableTarget | DatabaseTarget | ServiceTarget

/** The common fields of a target that is not there. */
export const ABSENT = {
  exists: false,
  format: undefined,
  columns: undefined,
  partitionBy: undefined,
  options: {},
  dependents: [],
  folder: undefined,
} as const

/** A request, with what the session adds to it. */
export interface Write extends WriteRequest {
  readonly engine: EngineInfo["engine"]
  readonly rows: StructType
  /** In lower case: the request's format, or else the session's default. */
  readonly wantedFormat: string
  /** Whether it is a full refresh or a changed model, for which a target takes the rows' columns as far as it can. */
  readonly isRebuilt?: boolean | undefined
  /** Those of the session's settings that bear on this write. */
  readonly settings: Readonly<Record<string, string | undefined>>
}

export const OVERWRITE_MODE = "spark.sql.sources.partitionOverwriteMode"
export const DELTA_AUTO_MERGE = "spark.databricks.delta.schema.autoMerge.enabled"
export const DELTA_APP_ID = "spark.databricks.delta.write.txnAppId"

/** Formats that are nothing but files in a folder. */
export const isFileFormat = (format: string | undefined): boolean =>
  /^(csv|json|parquet|orc|avro|text|xml|hive)$/.test(format ?? "")

export const isLakehouse = (format: string | undefined): format is "delta" | "iceberg" =>
  format === "delta" || format === "iceberg"

/** The format of a folder that a stream writes, whose readers see only the files in its log. */
export const STREAM_OUTPUT = "stream"

export const sameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase()

export const sameNames = (a: ReadonlyArray<string>, b: ReadonlyArray<string>): boolean =>
  sameName(a.join("\0"), b.join("\0"))

/** As `days(at)` is, where a plain partition is the name of a column. */
export const isTransform = (partition: string): boolean => partition.includes("(")

export const columnsOf = ({ fields }: StructType): Array<Column> =>
  fields.map(({ name, type, metadata: { CURRENT_DEFAULT: fill, __CHAR_VARCHAR_TYPE_STRING: declared = type } }) => ({
    name,
    type,
    ...(/^char\(\d+\)$/.test(String(declared)) ? { padsTo: Number(String(declared).slice(5, -1)) } : {}),
    ...(typeof fill === "string" ? { default: fill } : {}),
  }))

/** Spark's `saveAsTable` drops the table that it overwrites, so nothing of its definition is a default. */
export const definesAnew = ({ hasSparksDefaults, mode, into }: Write): boolean =>
  hasSparksDefaults === true && mode === "overwrite" && into === undefined
