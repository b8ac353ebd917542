/** Servers and libraries that tests use, fetched once into the cache folder. */
import { execFileSync } from "node:child_process"
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { cacheDir } from "../../src/Disk/Folders.js"
import * as ChildProcess from "../../src/Engine/ChildProcess.js"
import { findJava } from "../../src/Engine/FindJava.js"
import { findSpark } from "../../src/Engine/FindSpark.js"
import { accepts } from "./proxy.js"

const once = (name, fill) => {
  const folder = path.join(cacheDir(), "test-tools", name)
  if (fs.existsSync(folder)) return folder
  const partial = `${folder}.partial-${process.pid}`
  fs.mkdirSync(partial, { recursive: true })
  fill(partial)
  if (fs.existsSync(folder)) fs.rmSync(partial, { recursive: true })
  else fs.renameSync(partial, folder)
  return folder
}

const quietly = (command, args, options) =>
  execFileSync(command, args, { stdio: "pipe", maxBuffer: 1 << 28, ...options })

/** Gives the folder to put on PYTHONPATH. */
export const pythonPackages = (name, requirements, flags = []) =>
  once(name, (folder) =>
    quietly("python3", [
      "-m",
      "pip",
      "install",
      "--quiet",
      "--no-cache-dir",
      "--no-compile",
      ...flags,
      "--target",
      folder,
      ...requirements,
    ]),
  )

export const sparkAndJava = () =>
  Effect.runPromise(
    Effect.flatMap(findSpark, (spark) =>
      Effect.map(findJava(spark), (java) => ({
        spark: spark.home,
        javaHome: java.home,
        java: path.join(java.home, "bin/java"),
      })),
    ),
  )

/** Gives the folder of pyspark-pipeline-framework 1.0.0, and the variables that run it on our Spark and Java. */
export const installOriginal = async () => {
  const { spark, javaHome } = await sparkAndJava()
  const packages = pythonPackages(
    "original-1.0.0",
    ["pyspark-pipeline-framework==1.0.0", "py4j==0.10.9.9"],
    ["--compile"],
  )
  const env = {
    PYTHONPATH: `${packages}:${path.dirname(spark)}`,
    JAVA_HOME: javaHome,
    SPARK_LOCAL_IP: "127.0.0.1",
    PYSPARK_SUBMIT_ARGS: "--conf spark.ui.enabled=false pyspark-shell",
  }
  return { packages, env }
}

/** Gives a folder with the jars of a Maven artifact and of all that it needs. Spark brings the Ivy that fetches them. */
export const mavenJars = async (coordinates) => {
  const { spark, java } = await sparkAndJava()
  const ivy = path.join(
    spark,
    "jars",
    fs.readdirSync(path.join(spark, "jars")).find((name) => name.startsWith("ivy-")),
  )
  return once(coordinates.replaceAll(":", "-"), (folder) =>
    quietly(java, [
      "-jar",
      ivy,
      "-cache",
      `${folder}/.cache`,
      "-dependency",
      ...coordinates.split(":"),
      "-confs",
      "default",
      "-retrieve",
      `${folder}/[organisation]-[artifact]-[revision](-[classifier]).[ext]`,
    ]),
  )
}

/** Gives the first path that `find` gives, after installing the Debian package if there is none. It starts no service. */
export const debianProgram = (name, find) => {
  if (find()) return find()
  const policy = "/usr/sbin/policy-rc.d"
  const own = !fs.existsSync(policy)
  if (own) fs.writeFileSync(policy, "#!/bin/sh\nexit 101\n", { mode: 0o755 })
  try {
    quietly("apt-get", ["update", "-qq"])
    quietly("apt-get", ["install", "-y", "-qq", "--no-install-recommends", name], {
      env: { ...process.env, DEBIAN_FRONTEND: "noninteractive" },
    })
  } finally {
    if (own) fs.rmSync(policy)
  }
  return find()
}

/** Starts a server that cannot outlive the tests, and waits until it listens. */
export const startServer = async (argv, port, env = {}, cwd = undefined) => {
  const server = ChildProcess.start({ argv, env: { ...process.env, ...env }, cwd })
  let [log, ended] = ["", false]
  for (const output of [server.child.stdout, server.child.stderr])
    output.on("data", (text) => (log = (log + text).slice(-200_000)))
  server.ended.then(() => (ended = true))
  while (!(await accepts(port))) {
    if (ended) throw new Error(`${argv[0]} ended before it listened:\n${log.slice(-4000)}`)
    await new Promise((resolve) => setTimeout(resolve, 100))
  }
  return { ...server, port, log: () => log }
}
