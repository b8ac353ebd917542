/** The folder and the tables in which a release leaves some state, and in which the current code later finds it. */
import * as fs from "node:fs"
import * as path from "node:path"
import { filesIn, ROOT } from "../../support/files.js"
import { connectString, onSpark, rowsOf, serverOf } from "../../support/spark.js"
import { pack, unpack } from "./Archive.js"

const CRASH = `--import=${path.join(ROOT, "test/support/crash.mjs")}`

const tablesLike = function* (spark, name) {
  return (yield* rowsOf(spark, `SHOW TABLES LIKE '${name}*'`)).map((row) => row.tableName)
}

/** Its name is the same in each workspace, since the names of pending writes are hashes of their targets. */
export const openProject = async (checkout, commit, scenario) => {
  const name = `released_${commit}_${scenario.replaceAll("-", "_")}`
  const root = path.resolve(name)
  fs.rmSync(root, { recursive: true, force: true })
  fs.mkdirSync(root)
  // The workspace's engine is reached as a server, so that the project has its own state folder and no second JVM.
  const shared = { SHARED_SPARK: connectString(await serverOf()), SPARKWRIGHT_SHARED_FILES: "true" }
  const command = (args, env) =>
    checkout.run(["sparkwright", ...args, "--json"], { cwd: root, env: { ...shared, ...env } })

  /** The ids in each of the project's tables. */
  const tables = () =>
    onSpark(function* (spark) {
      const found = {}
      for (const table of yield* tablesLike(spark, name))
        found[table] = (yield* rowsOf(spark, `SELECT id FROM ${table} ORDER BY id`)).map(({ id }) => Number(id))
      return found
    })

  const setTables = (wanted) =>
    onSpark(function* (spark) {
      for (const table of yield* tablesLike(spark, name)) yield* spark.sql(`DROP TABLE ${table}`)
      for (const [table, ids] of Object.entries(wanted))
        yield* spark.sql(
          `CREATE TABLE ${table} USING parquet AS SELECT explode(array(${ids.map((id) => `${id}L`)})) AS id`,
        )
    })

  return {
    name,
    tables,
    setTables,
    pack: () => pack(root),
    unpack: (archive) => unpack(archive, root),
    write: (file, text) => {
      fs.mkdirSync(path.dirname(path.join(root, file)), { recursive: true })
      fs.writeFileSync(path.join(root, file), text)
    },
    entries: (folder) => fs.readdirSync(path.join(root, folder)).sort(),
    runs: async () => JSON.parse((await command(["runs"])).stdout),

    run: async (args, env) => {
      const { stdout, stderr } = await command(["run", ...args], env)
      return { ...JSON.parse(stdout), log: stderr }
    },

    /** Kills the run at the nth step of publishing, which must be the one that is named. */
    crash: async (args, [count, step], env) => {
      const { stderr } = await command(["run", ...args], { ...env, NODE_OPTIONS: CRASH, CRASH_AT: String(count) })
      if (!stderr.includes(`crash at ${step}\n`))
        throw new Error(`Step ${count} of ${scenario} is not "${step}":\n${stderr}`)
    },

    /** The ids in a folder of JSON parts. */
    ids: (folder) =>
      filesIn(path.join(root, folder))
        .filter((file) => /^[^._].*\.json$/.test(file))
        .flatMap((file) =>
          fs
            .readFileSync(path.join(root, folder, file), "utf8")
            .split("\n")
            .filter(Boolean),
        )
        .map((line) => JSON.parse(line).id)
        .sort((a, b) => a - b),
  }
}
