/** Revises plain files: by taking away partitions, by rewriting the files that hold a changed row, or else all of them. */
import * as path from "node:path"
import { Effect, type Scope } from "effect"
import { quote } from "../../Schema/DataType.js"
import { col } from "../../Spark/Column.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import type { WriteMode, WriteResult } from "../../Spark/Driver.js"
import { localPath } from "../../Spark/Paths.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { addressOfUri, isHidden, type Listing, listRemote } from "../Look/Listing.js"
import { apply, FATE } from "./Apply.js"
import { type Range, within } from "./Bounds.js"
import { requireIntact } from "./Intact.js"
import { type NewRows, sourceFor } from "./NewRows.js"
import { columnSql, FILE, oldRows, partitionValues, type Site, tellsFiles } from "./OldRows.js"

/** Publishes rows by the plan's strategy. `replaces` names files of the target that go in the same step. */
export type Send = (
  rows: DataFrame,
  mode: WriteMode,
  replaces?: ReadonlyArray<string>,
) => Effect.Effect<unknown, SparkError, Scope.Scope>

export const rewrite = (site: Site, given: NewRows, send: Send): Effect.Effect<WriteResult, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { keys, range } = given.revision
    if (keys.length === 0 && range && (yield* byPartitions(site, given, range, send))) return {}
    const counts = yield* byRows(site, given, send)
    return keys.length > 0 ? counts : {}
  })

/** Replaces a range without reading a row of it. Tells whether that could be done. */
const byPartitions = (site: Site, { rows, count }: NewRows, range: Range, send: Send) =>
  Effect.gen(function* () {
    const { target, listing } = site
    const partitions = yield* partitionValues(site, range)
    if (!partitions) return false
    const names = (yield* partitions.filter(within(range, "value")).collect()).map(({ name }) => String(name))
    if (names.length === 0 && count === 0) return true
    if (listing && target.folder) {
      const replaced = new Set(names)
      yield* send(
        rows,
        "append",
        listing.files.filter((file) => replaced.has(path.dirname(file))),
      )
      return true
    }
    if (names.length > 0) {
      // Elsewhere a partition can be replaced, but not removed.
      const columns = (target.partitionBy ?? []).map(quote)
      const old = (yield* oldRows(site, { partitions: names })).filter(within(range, columnSql(site, range)))
      const emptied = old
        .select(...columns)
        .distinct()
        .exceptAll(rows.select(...columns).distinct())
      if ((yield* emptied.limit(1).count()) > 0) return false
    }
    yield* send(rows, "overwrite_partitions")
    return true
  })

const byRows = (site: Site, { rows, revision }: NewRows, send: Send) =>
  Effect.gen(function* () {
    const { target, listing } = site
    const withFiles = tellsFiles(site)
    const stored = yield* oldRows(site, { withFiles })
    const changes = yield* sourceFor(stored, rows, revision)
    const source = changes === rows ? rows : yield* site.hold(changes)
    const { old, inserted, result } = yield* apply(stored, source, revision, target.columns)
    const changed = yield* old
      .filter(`${FATE} IS NOT NULL`)
      .groupBy(FATE, ...(withFiles ? [FILE] : []))
      .count()
      .collect()
    const countOf = (fate: string) =>
      changed.reduce((sum, row) => sum + (row[FATE] === fate ? Number(row.count) : 0), 0)
    const counts = {
      rows_inserted: yield* inserted.count(),
      rows_updated: countOf("updated"),
      rows_deleted: countOf("deleted"),
    }
    if (changed.length === 0 && counts.rows_inserted === 0) return counts

    const touched = [...new Set(changed.map((row) => String(row[FILE])))]
    const files = withFiles ? inListing(site, touched) : undefined
    const onlyAdds = changed.length === 0 && target.folder !== undefined
    if (!onlyAdds) yield* requireIntact(site, files ? Effect.succeed(touched) : site.driver.inputFiles(stored.relation))
    if (onlyAdds) yield* send(inserted, "append")
    else if (files) yield* send(result(old.filter(col(FILE).isin(...touched))), "append", files)
    else if (target.kind === "path" && target.folder) yield* send(result(old), "append", listing?.files)
    else yield* Effect.zipRight(requireOnlyRows(site), send(result(old), "overwrite"))
    return counts
  })

/** The names of files within the target, unless one of them is not known to be there. */
const inListing = ({ target, listing }: Site, addresses: ReadonlyArray<string>): Array<string> | undefined => {
  const { root, files } = listing as Listing
  const [known, above] = [new Set(files), target.kind === "path" ? root : (target.folder ?? root)]
  const names = addresses.map((address) => path.relative(above, localPath(addressOfUri(address)) ?? "/"))
  return names.every((name) => known.has(name)) ? names : undefined
}

/** The overwrite of a remote folder deletes what lies in it beside the rows. */
const requireOnlyRows = ({ driver, target, listing }: Site): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    if (target.kind !== "path") return
    const read = new Set(listing?.files)
    const other = (yield* listRemote(driver, target.address.path))?.files.find(
      (file) => !isHidden(file) && !read.has(file),
    )
    if (other !== undefined)
      yield* refused(
        `${target.shown} must be rewritten whole, and that would delete ${other}, which is not among its rows.\nMove it elsewhere.`,
      )
  })
