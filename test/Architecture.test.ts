import * as fs from "node:fs"
import * as path from "node:path"
import { expect, it } from "vitest"
import { filesIn, ROOT } from "./support/files.js"

/** A file belongs to the longest entry that its path starts with. */
const LAYERS = [
  "version.ts",
  "RealTime.ts",
  "Disk/",
  "Schema/",
  "Config/",
  "Events/",
  "Secrets/",
  "Resilience/",
  "Spark/",
  "Publish/",
  "Storage/",
  "Formats/",
  "Engine/",
  "Component/",
  "Runner/Graph/",
  "Runner/Journal/",
  "Runner/Data/",
  "Runner/",
  "Runner/Plan/",
  "Runner/index.ts",
  "Hooks/",
  "App/",
  "index.ts",
  "Testing/",
  "Cli/",
]

const rank = (file) =>
  LAYERS.indexOf(LAYERS.filter((layer) => file.startsWith(layer)).sort((a, b) => b.length - a.length)[0])

/** Static, type-only, bare and dynamic imports, and re-exports. A computed name could lead anywhere. */
const upwardImports = (file, text) =>
  Array.from(text.matchAll(/\b(?:from|import)\s+"([^"]+)"|(?<![.\w])(?:import|require)\(\s*(?:"([^"]+)")?/g))
    .map(([, fixed, dynamic]) => fixed ?? dynamic ?? "a computed name")
    .filter((name) => {
      if (name.startsWith(".")) return rank(path.join(path.dirname(file), name).replace(/\.js$/, ".ts")) > rank(file)
      return name === "a computed name" || /^sparkwright(\/|$)/.test(name)
    })

const SOURCE = path.join(ROOT, "src")

it("a folder imports only from those before it", () => {
  const files = filesIn(SOURCE)
  expect(files.filter((file) => rank(file) < 0)).toEqual([])
  const offences = files.flatMap((file) =>
    upwardImports(file, fs.readFileSync(path.join(SOURCE, file), "utf8")).map((name) => `${file} imports ${name}`),
  )
  expect(offences).toEqual([])
})

it.each([
  ["Spark/A.ts", 'import { b } from "../Engine/B.js"'],
  ["Spark/A.ts", 'import type { B } from "../Publish/B.js"'],
  ["Spark/A.ts", 'export * from "../Formats/B.js"'],
  ["Disk/A.ts", 'import "../Spark/B.js"'],
  ["Component/A.ts", 'await import(\n  "../index.js")'],
  ["Component/A.ts", 'await import("sparkwright")'],
  ["Component/A.ts", "await import(name)"],
  ["Runner/Graph/A.ts", 'import { b } from "../Task.js"'],
])("an upward import is found in %s: %j", (file, text) => {
  expect(upwardImports(file, text)).toHaveLength(1)
})

it("the folders of the tests mirror those of the source", () => {
  const own = /^(support|types|models|python|long|services|clusters|faults|Released)\//
  const folders = new Set(
    filesIn(path.join(ROOT, "test")).flatMap((file) => (own.test(file) ? [] : path.dirname(file))),
  )
  expect([...folders].filter((folder) => !fs.existsSync(path.join(SOURCE, folder)))).toEqual([])
})
