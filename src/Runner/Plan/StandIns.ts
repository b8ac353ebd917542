/** Rows that stand in for tables and paths, so that a pipeline can read back what it has not really written. */
import { Effect } from "effect"
import type { StructType } from "../../Schema/DataType.js"
import type { Relation as Plan } from "../../Spark/Connect/spark_connect_pb.js"
import type { Driver, SqlParams, WriteTarget } from "../../Spark/Driver.js"
import { partsOf, showParts } from "../../Spark/Names.js"
import { canonical } from "../../Spark/Paths.js"
import * as Relation from "../../Spark/Relation.js"
import type { SparkError } from "../../Spark/SparkError.js"
import * as SqlText from "../../Spark/SqlText.js"

export interface StandIn {
  readonly relation: Plan
  readonly schema: StructType
  /** The view that takes its place in SQL. */
  readonly view: string
}

const FORMAT_PREFIX = /^(csv|json|parquet|orc|avro|text|delta)$/i

const pathKey = (location: string): string => `path:${canonical(location.replace(/\\(.)/g, "$1"))}`

export class StandIns {
  readonly #driver: Pick<Driver, "createView">
  readonly #known = new Map<string, StandIn>()
  #count = 0
  /** The session's own views, in lower case. They hide tables of the same name. */
  readonly views = new Set<string>()
  database = "default"

  constructor(driver: Pick<Driver, "createView">) {
    this.#driver = driver
  }

  #tableKey(given: ReadonlyArray<string>): string {
    if (given.length === 2 && FORMAT_PREFIX.test(given[0] ?? "") && given[1]?.includes("/")) return pathKey(given[1])
    const parts = given.map((part) => part.toLowerCase())
    return `table:${showParts(parts.length === 1 ? [this.database, ...parts] : parts.slice(-2))}`
  }

  keyOf(target: WriteTarget): string {
    return "path" in target ? pathKey(target.path) : this.#tableKey(partsOf(target.table))
  }

  add(target: WriteTarget, relation: Plan, schema: StructType): Effect.Effect<void, SparkError> {
    return Effect.suspend(() => {
      const view = `__sparkwright_stand_in_${++this.#count}`
      this.#known.set(this.keyOf(target), {
        relation,
        schema,
        view,
      })
      this.views.add(view)
      return this.#driver.createView(relation, view, true)
    })
  }

  isView(parts: ReadonlyArray<string>): boolean {
    return parts.length === 1 && this.views.has(parts[0]?.toLowerCase() ?? "")
  }

  forTable(parts: ReadonlyArray<string>): StandIn | undefined {
    return this.isView(parts) ? undefined : this.#known.get(this.#tableKey(parts))
  }

  /** A pattern for the files in a folder counts as that folder. */
  forPath(location: string): StandIn | undefined {
    return this.#known.get(pathKey(location)) ?? this.#known.get(pathKey(location.replace(/\/[^/]*[*?][^/]*$/, "")))
  }

  forLeaf({ relType }: Plan): StandIn | undefined {
    const { namedTable, dataSource } = relType.case === "read" ? relType.value : {}
    const [location] = dataSource?.paths ?? []
    return namedTable
      ? this.forTable(partsOf(namedTable.unparsedIdentifier))
      : location === undefined
        ? undefined
        : this.forPath(location)
  }

  /** A question whether a table exists is put about its stand-in. */
  asked(plan: Plan): Plan {
    const { relType } = plan
    const asked = relType.case === "catalog" ? relType.value.tableExists : undefined
    const standIn =
      asked && this.forTable([...partsOf(asked.dbName ?? "").filter(Boolean), ...partsOf(asked.tableName)])
    return standIn ? Relation.make({ case: "catalog", value: { tableExists: { tableName: standIn.view } } }) : plan
  }

  redirect(sql: string, params: SqlParams | undefined): SqlText.Rewritten {
    return SqlText.redirect(sql, (parts) => this.forTable(parts)?.view, params)
  }
}
