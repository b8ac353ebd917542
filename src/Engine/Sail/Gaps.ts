/** What Sail is known to lack. */

/** The reason that Sail cannot use a format, if it cannot. */
export const gapIn = (format: string | undefined): string | undefined =>
  /^(orc|jdbc|kafka|iceberg|xml)$/i.test(format ?? "")
    ? `Sail cannot be used with ${format} here. Use the engine spark.`
    : undefined

export const NO_STREAMING = "Sail has no real streaming. Use the engine spark."
