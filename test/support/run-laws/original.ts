/** Which generated pipelines pyspark-pipeline-framework can run, and what it leaves of them. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { expect } from "vitest"
import { startProcess } from "../cli.js"
import { folder, pipelineFile } from "../files.js"
import { installOriginal } from "../tools.js"
import { componentsOf, folderOf } from "./config.js"
import { isPath, readsOwnTarget, sourcesOf, storeOf, targetsOf, writersBehindViews } from "./pipeline.js"
import { library, SESSION } from "./product.js"
import { byStore, catalogOf, emptyWorld, fillStores } from "./world.js"

const hasBuiltin = (pipeline, { kind, source, target }) => {
  const isCsvPath = (ref) => isPath(ref) && storeOf(pipeline, ref.store).format === "csv"
  if (kind === "read") return !isPath(source) || isCsvPath(source)
  // Spark's saveAsTable would put a managed Parquet table in the place of an external one.
  return kind !== "write" || target.via === "table" || isCsvPath(target)
}

/** Plain Spark keeps the list of a table's files until it is written under that same name. */
const seesOldFiles = (pipeline, step) => {
  const tableBehind = (ref) => {
    if (!ref.store || isPath(ref)) return undefined
    if (ref.via === "new view") return tableBehind(pipeline.steps[ref.maker].over)
    return ref.via === "external" || !storeOf(pipeline, ref.store).table ? "external" : "table"
  }
  const { steps } = pipeline
  const writes = steps.slice(0, step.kind === "script" ? undefined : -1).flatMap(targetsOf)
  return sourcesOf(step).some(
    (ref) => tableBehind(ref) && writes.some((target) => target.store === ref.store && target.via !== tableBehind(ref)),
  )
}

/** Pages are worked out before the first write. */
const overwritesLazily = ({ mode, modes, paged }) => !paged && (mode ?? modes?.[0]) === "overwrite"

/** Judges the last step. It leaves out what differs on purpose: there, a view does not hold its rows. */
export const originalCanRun = (pipeline) => {
  const { steps } = pipeline
  const step = steps.at(-1)
  return (
    hasBuiltin(pipeline, step) &&
    writersBehindViews(steps, step).length === 0 &&
    !((overwritesLazily(step) || step.kind === "script") && readsOwnTarget(steps, step)) &&
    !seesOldFiles(pipeline, step)
  )
}

const jobFor = (site, pipeline) => {
  const world = emptyWorld(site)
  // The driver copies these into place, once the tables are made.
  const given = { ...world, root: folder() }
  fillStores(given, pipeline)
  return {
    file: pipelineFile(world.root, componentsOf(world, pipeline)),
    catalog: catalogOf(world, pipeline),
    copy: [given.root, world.root],
    stores: pipeline.stores.map((store) => ({ ...store, folder: folderOf(world, store) })),
  }
}

/** Gives `{ errors, rows }` for each pipeline. All share one JVM, which takes the place of our engine. */
export const runOriginal = async (site, pipelines) => {
  await Effect.runPromise(library.Engine.stop)
  const settings = { ...SESSION, "spark.sql.session.timeZone": "UTC" }
  const cwd = folder({ "jobs.json": JSON.stringify({ settings, jobs: pipelines.map((each) => jobFor(site, each)) }) })
  const installed = await installOriginal()
  // Spark's workers import the module of a UDF too.
  const env = { ...installed.env, PYTHONPATH: `${installed.env.PYTHONPATH}:${import.meta.dirname}` }
  const driver = path.join(import.meta.dirname, "run_original.py")
  const { code, stderr } = await startProcess(["python3", driver, "jobs.json", "results.json"], { env, cwd }).done
  expect(code, stderr.slice(-4000)).toBe(0)
  const results = JSON.parse(fs.readFileSync(path.join(cwd, "results.json"), "utf8"))
  return results.map(({ errors, rows }, index) => ({ errors, rows: byStore(pipelines[index], rows) }))
}
