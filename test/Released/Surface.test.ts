/** The build still offers all that each release did. */
import { describe, expect, it } from "vitest"
import { folder, ROOT } from "../support/files.js"
import { checkoutAt } from "./Checkout.js"
import { load, releases } from "./Releases.js"
import { breaks } from "./Surface/Breaks.js"
import { commandBreaks, describeCommands } from "./Surface/Commands.js"
import { describeConfig } from "./Surface/Config.js"
import { changedValues, describeDefaults } from "./Surface/Defaults.js"
import { describeExports } from "./Surface/Exports.js"
import { describePackage } from "./Surface/Package.js"
import { describeResults } from "./Surface/Results.js"

const checkout = checkoutAt(ROOT)

/** The build is described once, however many releases there are. */
const described = new Map()
const current = (describePart) => {
  if (!described.has(describePart)) described.set(describePart, describePart(checkout))
  return described.get(describePart)
}

it("a release is recorded", () => {
  expect(releases).not.toEqual([])
})

describe.each(releases)("since %s", (commit) => {
  const released = load(commit, "surface")

  it("no program or entry point is gone", () => {
    expect(released.package.filter((name) => !current(describePackage).includes(name))).toEqual([])
  })

  it("no export is gone or narrower", async () => {
    expect(breaks(released.exports, await current(describeExports), "output")).toEqual([])
  })

  it("the parser takes each command, argument, flag and choice", async () => {
    expect(await commandBreaks(released.commands, await current(describeCommands), checkout, folder())).toEqual([])
  })

  it("the config takes each key and value", async () => {
    expect(breaks(released.config, await current(describeConfig), "input")).toEqual([])
  })

  it("defaults, presets and other spellings mean the same", async () => {
    expect(changedValues(released.defaults, await current(describeDefaults))).toEqual([])
  })

  it("each command gives its JSON fields and its exit code", async () => {
    expect(breaks(released.results, await current(describeResults), "output")).toEqual([])
  })
})
