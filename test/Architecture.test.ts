import * as fs from "node:fs"
import * as path from "node:path"
import { expect, it } from "vitest"
import { filesIn, ROOT } from "./support/files.js"

const FOLDERS = [
  "Disk",
  "Schema",
  "Config",
  "Events",
  "Secrets",
  "Resilience",
  "Spark",
  "Publish",
  "Formats",
  "Engine",
  "Component",
  "Runner",
  "Hooks",
  "App",
  "Testing",
  "Cli",
]

it("a folder imports only from those before it", () => {
  const source = path.join(ROOT, "src")
  const rank = (file) => FOLDERS.indexOf(file.split(path.sep)[0])
  const files = filesIn(source).filter((file) => file.includes(path.sep))
  const offences = files.flatMap((file) =>
    Array.from(fs.readFileSync(path.join(source, file), "utf8").matchAll(/(?:from |import\()"(\.[^"]+)"/g), ([, to]) =>
      path.join(path.dirname(file), to),
    )
      // Users' files import the whole library, which the loader hands to them.
      .filter((to) => rank(to) > rank(file) || (to === "index.js" && file !== "Component/ProvidedModules.ts"))
      .map((to) => `${file} imports ${to}`),
  )
  expect(files.filter((file) => rank(file) < 0)).toEqual([])
  expect(offences).toEqual([])
})
