/** Makes a small working project. */
import * as fs from "node:fs"
import * as path from "node:path"
import type { Effect } from "effect"
import { attempt } from "../Config/Hocon/Document.js"
import { type InvalidConfigError, invalid } from "../Config/Problem.js"
import { exists, filesUnder } from "../Publish/Files.js"
import { packageFolder } from "../version.js"

/** As `sparkwright init`. Gives the files that it made. If any of them is there already, it makes none. */
export const init = (folder: string): Effect.Effect<ReadonlyArray<string>, InvalidConfigError> =>
  attempt(() => {
    const templates = path.join(packageFolder, "templates")
    // npm leaves a .gitignore out of a package, so the template has no dot.
    const files = filesUnder(templates).map((name) => ({
      from: path.join(templates, name),
      to: path.join(folder, name === "gitignore" ? ".gitignore" : name),
    }))
    try {
      const wanted = files.filter(({ to }) => !(to.endsWith(".gitignore") && exists(to)))
      const taken = wanted.filter(({ to }) => exists(to)).map(({ to }) => to)
      if (taken.length > 0) throw new Error(`it would overwrite ${taken.join(", ")}`)
      for (const { to } of wanted) fs.mkdirSync(path.dirname(to), { recursive: true })
      for (const { from, to } of wanted) fs.writeFileSync(to, fs.readFileSync(from), { flag: "wx" })
      return wanted.map(({ to }) => to)
    } catch (cause) {
      throw invalid(`Cannot make a project in ${folder}: ${(cause as Error).message}.`)
    }
  })
