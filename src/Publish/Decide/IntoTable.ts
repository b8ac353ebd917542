/** What PySpark's `insertInto` and `writeTo` mean for a table that exists, in the terms of any other write. Pure. */
import * as Options from "../../Spark/Options.js"
import { OVERWRITE_MODE, type Target, type Write } from "../Target.js"
import { dynamicIgnored } from "./Decision.js"

const isDynamic = (mode: string | undefined): boolean => mode?.toLowerCase() === "dynamic"

export const intoTable = (target: Target, write: Write): Write => {
  if (write.mode === "append") return write
  const stated = Options.get(write.options, "partitionOverwriteMode")
  const whole = {
    ...write,
    mode: "overwrite",
    options: Options.without(write.options, "partitionOverwriteMode", "overwriteSchema"),
    settings: { ...write.settings, [OVERWRITE_MODE]: "static" },
  } as const
  if (!target.partitionBy?.length) return whole
  if (write.into === "writeTo") return { ...whole, mode: write.mode }
  const ofSession = write.settings[OVERWRITE_MODE]
  // To a Hive table every such overwrite is dynamic. Only Delta reads the option.
  const isHive = target.kind === "table" && target.hive !== undefined
  if (isHive || isDynamic(target.format === "delta" ? (stated ?? ofSession) : ofSession))
    return Options.get(write.options, "replaceWhere") ? write : { ...whole, mode: "overwrite_partitions" }
  if (isDynamic(stated)) throw dynamicIgnored(target)
  return whole
}
