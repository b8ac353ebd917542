/** The limits of the readers, and the sizes of their shortcuts. */
import { Context } from "effect"

export const MOST_COLUMNS = 10_000
/** In characters. Each is what an engine with the default heap reads at ease. */
export const LONGEST_CSV_RECORD = 32 << 20
export const LONGEST_JSON_RECORD = 128 << 20

export const inMegabytes = (characters: number): string => `${characters >> 20} MB`

/** No result depends on these. Tests turn them down, so that a small file takes the way of a large one. */
export class ReadSizes extends Context.Reference<ReadSizes>()("sparkwright/ReadSizes", {
  defaultValue: () => ({
    sampleBytes: 128 << 10,
    chunkBytes: 1 << 20,
    /** The most that is fetched from the engine at a time. */
    pageBytes: 32 << 20,
    /** The records that are looked at one by one before a sieve is made of what they showed. */
    recordsPerSieve: 1000,
  }),
}) {}

export type Sizes = Context.Tag.Service<typeof ReadSizes>
