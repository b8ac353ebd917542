/** The entry of the bundle that the launcher loads. */
import { provideLibrary } from "../Component/ProvidedModules.js"
import { ppfRun, sparkwright } from "./Commands.js"
import { helpPages } from "./Define.js"
import { main } from "./Main.js"

provideLibrary(() => import("../index.js"))

/** The build saves these, so that `--help` need not load the bundle. */
export const help = (): Record<string, string> => ({ ...helpPages(sparkwright), ...helpPages(ppfRun) })

/** The build calls this, so that the saved bytecode covers what a run loads later. */
export const loadClient = (): Promise<unknown> =>
  Promise.all([import("../Engine/OpenDriver.js"), import("../Spark/Connect/Arrow.js")])

export const start = (name: string): void => main(name === "ppf-run" ? ppfRun : sparkwright)
