/** Starts PostgreSQL for `npm run test:faults`. It holds no engine: one file kills its own, and another needs connectors. */
import * as fs from "node:fs"
import * as os from "node:os"
import * as path from "node:path"
import { openWorkspace } from "./engine.js"
import { startPostgres } from "./postgres.js"

export default async (project) => {
  const root = fs.mkdtempSync(path.join(os.tmpdir(), "sparkwright-faults-"))
  fs.chmodSync(root, 0o755)
  const postgres = await startPostgres(root)
  project.provide("services", { postgres: postgres.port, psql: postgres.psql })
  const close = await openWorkspace(project)
  return async () => {
    await close()
    await postgres.stop()
    fs.rmSync(root, { recursive: true, force: true })
  }
}
