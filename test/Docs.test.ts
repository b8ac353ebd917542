import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { expect, it } from "vitest"
import { App } from "../src/index.js"
import * as TestFile from "../src/Testing/TestFile.js"
import { folder, ROOT } from "./support/files.js"
import { logInto } from "./support/spark.js"
import { typeCheck } from "./support/types.js"

const pages = [
  "README.md",
  ...fs
    .readdirSync(path.join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
]
const read = (page) => fs.readFileSync(path.join(ROOT, page), "utf8")
const blocks = (language) =>
  pages.flatMap((page) =>
    Array.from(read(page).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, "gms")), ([, text], index) => [
      `${path.basename(page, ".md")}-${index}`,
      text,
    ]),
  )

it("the TypeScript of the manual and of the examples compiles", async () => {
  const root = folder({
    "package.json": '{ "type": "module" }',
    "node_modules/.keep": "",
    ...Object.fromEntries(blocks("ts").map(([name, text]) => [`${name}.ts`, text])),
  })
  fs.symlinkSync(ROOT, `${root}/node_modules/sparkwright`)
  fs.symlinkSync(`${ROOT}/node_modules/effect`, `${root}/node_modules/effect`)
  const files = blocks("ts").map(([name]) => `${name}.ts`)
  expect(files.length).toBeGreaterThan(5)
  expect(await typeCheck(files, root)).toMatchObject({ code: 0, stdout: "" })
})

/** Each opens with its file's name. */
const modules = Object.fromEntries(blocks("python").map(([, text]) => [/^# (\S+)/.exec(text)[1], text]))

it.each(blocks("hocon"))("the pipeline %s is valid, without a warning", async (name, text) => {
  const warnings = []
  await Effect.runPromise(
    Effect.provide(App.validateFile(`${folder({ ...modules, [name]: text })}/${name}`, { env: {} }), logInto(warnings)),
  )
  expect(warnings.filter((line) => !line.startsWith("Installing "))).toEqual([])
})

it.each(blocks("hocon test"))("the pipeline test %s loads", (name, text) => {
  expect(Effect.runSync(TestFile.read(`${folder({ [name]: text })}/${name}`)).expect).not.toEqual([])
})

it("each link leads to a file and a heading", () => {
  const anchors = (file) =>
    Array.from(fs.readFileSync(file, "utf8").matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    )
  const broken = pages.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g))
      .filter(([, target, anchor]) => {
        const file = target ? path.join(ROOT, path.dirname(page), target) : path.join(ROOT, page)
        return !fs.existsSync(file) || (anchor && !anchors(file).includes(anchor))
      })
      .map(([link]) => `${page}: ${link}`),
  )
  expect(broken).toEqual([])
})
