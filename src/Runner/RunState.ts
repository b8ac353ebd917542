/** Where journals and circuit breakers are kept. Without one of these Layers, a run cannot be resumed. */
import { Effect, Layer } from "effect"
import * as Breakers from "./Breakers.js"
import { Journal, type JournalError, layerMemory as memoryJournal, type RunSummary } from "./Journal/Journal.js"
import * as JournalFiles from "./Journal/JournalFiles.js"

export type { RunSummary }

/** In the state folder, as the command line keeps them. */
export const layerFile: Layer.Layer<never> = Layer.merge(JournalFiles.layerFile, Breakers.layerFile)

export const layerMemory: Layer.Layer<never> = memoryJournal

/** The recorded runs, of one pipeline or of all, newest first. */
export const runs = (pipeline?: string): Effect.Effect<ReadonlyArray<RunSummary>, JournalError> =>
  Effect.flatMap(Journal, (journal) => journal.list(pipeline))
