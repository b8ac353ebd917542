import { expect, it } from "vitest"
import { typeCheck } from "./support/types.js"

it("a missing Layer, a wrong config and a misspelt dependency do not compile, and the rest does", async () => {
  expect(await typeCheck(["test/types/api.ts", "examples/library/CleanEmails.ts"])).toMatchObject({
    code: 0,
    stdout: "",
  })
})
