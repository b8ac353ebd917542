import * as fs from "node:fs"
import * as path from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { cli, startProcess } from "../support/cli.js"
import { folder, ROOT } from "../support/files.js"

const page = fs.readFileSync(path.join(ROOT, "docs/getting-started.md"), "utf8")

/** What differs from one run to the next. */
const steady = (text) => text.replace(/\d{8}-\d{6}-[0-9a-f]{6}/g, "ID").replace(/\b(\d+ min )?[\d.]+ m?s\b/g, "TIME")

/** A line with only an ellipsis stands for any lines. */
const patternOf = (shown) =>
  new RegExp(
    `^${steady(shown)
      .replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")
      .replace(/^…\n/gm, "(?:.*\\n)*")}$`,
  )

it("each command of the first page prints what the page shows", { timeout: 600_000 }, async () => {
  const [cwd, bin] = [folder(), folder()]
  fs.writeFileSync(`${bin}/sparkwright`, '#!/bin/sh\nexec "$NODE" "$CLI" "$@"\n', { mode: 0o755 })
  const env = {
    PATH: `${bin}:${process.env.PATH}`,
    NODE: process.execPath,
    CLI: path.join(ROOT, "dist/cli/sparkwright.js"),
    SPARKWRIGHT_KEEP_WARM: "300",
  }
  onTestFinished(() => cli(["engine", "stop"], { cwd }))
  let commands = 0
  for (const [, language, text] of page.matchAll(/^```(\w*)\n(.*?)^```/gms)) {
    if (language === "sql") fs.writeFileSync(path.join(cwd, /^-- (\S+)/.exec(text)[1]), text)
    for (const [, command, shown] of language === "console" ? text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm) : []) {
      const { code, stdout } = await startProcess(["sh", "-c", `${command} 2>&1`], { cwd, env }).done
      expect(steady(stdout), command).toMatch(patternOf(shown))
      expect(code !== 0, command).toBe(shown.includes("error: "))
      commands++
    }
  }
  expect(commands).toBeGreaterThan(10)
})
