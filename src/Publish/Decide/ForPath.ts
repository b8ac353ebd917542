/** The decision for a folder of plain files. */
import * as Options from "../../Spark/Options.js"
import {
  ANY,
  isLakehouse,
  OVERWRITE_MODE,
  type PathTarget,
  STREAM_OUTPUT,
  sameName,
  sameNames,
  type Write,
} from "../Target.js"
import { faithfulOptions } from "../TextOptions.js"
import { dynamicIgnored, keepsOldRows, otherPartitioning, type Plan, rulesFor } from "./Decision.js"
import { fit } from "./Fit.js"
import { fitJson } from "./FitJson.js"
import { keepSpellings, partitionColumn } from "./PartitionValues.js"
import { Refusal } from "./Refusal.js"

const UNSAFE = "or set safe: false to write as Spark would"

export const forPath = (target: PathTarget, write: Write, direct: Plan): Plan => {
  const { format, partitionBy } = direct
  const mode = modeOf(target, write)
  const reworked = write.singleFile || write.forSpreadsheet
  if (mode === "overwrite_partitions" && partitionBy.length === 0)
    throw new Refusal("overwrite_partitions needs partition_by.")
  if (reworked && (!target.folder || format !== "csv"))
    throw new Refusal("single_file and for_spreadsheet need CSV at a path on this machine.")
  if (write.singleFile && mode === "overwrite" && target.hasEntries)
    throw new Refusal(`${target.shown} is a folder with files in it, but single_file names a file.`)
  if (write.safe) guardLayout(target, { ...direct, mode })

  const plan: Plan = {
    ...direct,
    mode,
    warnings:
      target.unreadable && keepsOldRows(mode)
        ? [
            `The files in ${target.shown} disagree already, so reading them may fail: ${target.unreadable.split("\n")[0]}`,
          ]
        : [],
    strategy: !write.safe && !reworked ? "direct" : target.folder ? "move_files" : "copy",
    // The session may say otherwise by the time that the files are written, or in the run that finishes the copy.
    options: Options.merge(write.hasSparksDefaults ? write.options : faithfulOptions(format, write.options), {
      partitionOverwriteMode: "static",
    }),
  }
  const comparable = keepsOldRows(mode) && (target.format ?? format) === format && hasLayout(target, partitionBy)
  return comparable ? keepSpellings(fitToFiles(target, write, plan), target) : plan
}

/** Spark takes a dynamic overwrite for a whole one where there are no partitions. */
const modeOf = (target: PathTarget, { mode, options, settings, partitionBy, safe }: Write) => {
  const stated = Options.get(options, "partitionOverwriteMode")
  const how = (stated ?? settings[OVERWRITE_MODE] ?? "static").toLowerCase()
  if (how !== "static" && how !== "dynamic")
    throw new Refusal(`partitionOverwriteMode is static or dynamic, not "${stated}".`)
  if (mode !== "overwrite" || how === "static") return mode
  if (partitionBy.length > 0) return "overwrite_partitions"
  if (safe && stated && target.partitionBy?.length) throw dynamicIgnored(target)
  return mode
}

const hasLayout = (target: PathTarget, partitionBy: ReadonlyArray<string>): boolean =>
  sameNames(target.partitionBy ?? partitionBy, partitionBy)

export const guardProtected = ({ shown, protects }: PathTarget): void => {
  if (protects) throw new Refusal(`Refusing to overwrite ${shown}: it is or holds ${protects}.`)
}

export const otherFormat = ({ shown, format, logAt }: PathTarget, wanted: string): Refusal => {
  if (format === STREAM_OUTPUT)
    return new Refusal(
      `A stream writes to ${logAt ?? shown}, and readers see only the files in its log.\nChoose another path, ${UNSAFE}.`,
    )
  return logAt
    ? new Refusal(
        `${shown} would change the files of the ${format} table in ${logAt}.\nChoose another path, ${UNSAFE}.`,
      )
    : new Refusal(`${shown} holds ${format}, not ${wanted}.\nSet format: ${format}, choose another path, ${UNSAFE}.`)
}

/** Refuses a write after which old or new rows could not be read, or that deletes more than old rows. */
export const guardLayout = (target: PathTarget, { mode, format, partitionBy }: Plan): void => {
  const { shown, dependents, unrelatedFile, unreadable } = target
  if (isLakehouse(target.format) || target.logAt) throw otherFormat(target, format)
  if (!keepsOldRows(mode)) {
    if (dependents.length === 0 || unrelatedFile === undefined) return
    throw new Refusal(
      `Refusing to overwrite ${shown}: beside the input ${dependents[0]} it holds other files, such as ${unrelatedFile}, and all would be deleted.\nChoose another path, ${UNSAFE}.`,
    )
  }
  if ((target.format ?? format) !== format) throw otherFormat(target, format)
  if (!hasLayout(target, partitionBy)) throw otherPartitioning(target, partitionBy)
  if (unreadable && !target.columns)
    throw new Refusal(
      `The files in ${shown} cannot be read as one table of ${format}: ${unreadable}\nOverwrite them with one set of types, ${UNSAFE}.`,
    )
}

const fitToFiles = (target: PathTarget, write: Write, plan: Plan): Plan => {
  const isPartition = ({ name }: { readonly name: string }) => plan.partitionBy.some((column) => sameName(column, name))
  const inFiles = target.columns?.filter((column) => !isPartition(column))
  if (!inFiles?.length) return plan
  if (plan.format === "json") return fitJson(inFiles, target, write, plan)
  const given = write.rows.fields.filter((field) => !isPartition(field)).map(({ name }) => name)
  const [delimiter] =
    (plan.format === "csv" && inFiles.length === 1 && given.length > 1 && inFiles[0]?.name.match(/[,;\t|]/)) || []
  if (delimiter)
    throw new Refusal(
      `The files in ${target.shown} have the delimiter ${JSON.stringify(delimiter)}.\nSet delimiter to that.`,
    )
  if (plan.format === "csv" && Options.get(plan.options, "header")?.toLowerCase() !== "true") {
    checkWithoutHeader(
      target,
      inFiles.map(({ name }) => name),
      given,
    )
    return plan
  }
  // A header may have spaces around its names, and for a spreadsheet a quote before one.
  const asWritten = (header: string) =>
    given.find((name) => [name, `'${name}`].some((form) => form.trim() === header.trim())) ?? header
  const columns = [
    ...inFiles.map((column) => (column.type === ANY ? { ...column, name: asWritten(column.name) } : column)),
    ...write.rows.fields.filter(isPartition).map((field) => partitionColumn(field, target)),
  ]
  // Readers of these two can merge the columns of files that differ.
  const adds = plan.format === "parquet" || plan.format === "orc" ? "anywhere" : "nowhere"
  return { ...plan, fit: fit(write.rows, columns, rulesFor(target, write, { adds })) }
}

const checkWithoutHeader = ({ shown }: PathTarget, firstLine: ReadonlyArray<string>, given: ReadonlyArray<string>) => {
  if (sameNames(firstLine.toSorted(), given.toSorted()))
    throw new Refusal(
      `The files in ${shown} have a header, so a reader would take a new row for one.\nSet header: true.`,
    )
  if (firstLine.length !== given.length)
    throw new Refusal(
      `The files in ${shown} have ${firstLine.length} columns, but the rows have ${given.length}: ${given.join(", ")}.\nWithout a header, no on_schema_change can match them. Select the same columns, with the same delimiter.`,
    )
}
