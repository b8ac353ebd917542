/** The entry of the bundle that `bin/` loads. */
import { ppfRun, sparkwright } from "./Commands.js"
import { helpPages } from "./Define.js"
import { main } from "./Main.js"

/** The build saves these, so that `--help` need not load the bundle. */
export const help = (): Record<string, string> => ({ ...helpPages(sparkwright), ...helpPages(ppfRun) })

export const start = (name: string): void => main(name === "ppf-run" ? ppfRun : sparkwright)
