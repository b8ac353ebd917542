import { expect, it } from "vitest"
import { suits } from "../../src/Engine/KeeperProtocol.js"

it("a client that takes any engine gets one with other settings, but not with another catalog or too few connectors", () => {
  const engine = { fingerprint: "a", reach: { catalog: "here", connectors: ["delta"] } }
  const wishes = [
    { catalog: "here", connectors: [] },
    { catalog: "here", connectors: ["delta"] },
    { catalog: "here", connectors: ["iceberg"] },
    { catalog: "elsewhere", connectors: [] },
    undefined,
  ]
  expect(wishes.map((reach) => suits(engine, { fingerprint: "b", sizes: {}, reach }))).toEqual([
    true,
    true,
    false,
    false,
    false,
  ])
})
