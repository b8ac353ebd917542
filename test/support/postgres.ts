/** Installs and starts PostgreSQL on loopback. */
import { execFileSync } from "node:child_process"
import * as fs from "node:fs"
import { entriesOf } from "../../src/Disk/Folders.js"
import { freePort } from "./proxy.js"
import { debianProgram, startServer } from "./tools.js"

/** Its data goes under `root`, which other users must be able to enter. */
export const startPostgres = async (root) => {
  const bin = debianProgram("postgresql", () =>
    entriesOf("/usr/lib/postgresql")
      .map((version) => `/usr/lib/postgresql/${version}/bin`)
      .findLast((folder) => fs.existsSync(`${folder}/initdb`)),
  )
  // PostgreSQL refuses to run as root.
  const as = process.getuid() === 0 ? ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"] : []
  const [data, port] = [`${root}/postgres`, await freePort()]
  fs.mkdirSync(data)
  if (as.length > 0) execFileSync("chown", ["postgres", data])
  const [command, ...args] = [...as, `${bin}/initdb`, "--no-sync", "-A", "trust", "-U", "tester", "-E", "UTF8", data]
  execFileSync(command, args, { stdio: "pipe", cwd: data })
  return {
    ...(await startServer(
      [...as, `${bin}/postgres`, "-D", data, "-h", "127.0.0.1", "-p", String(port), "-k", data],
      port,
      {},
      data,
    )),
    psql: `${bin}/psql`,
  }
}
