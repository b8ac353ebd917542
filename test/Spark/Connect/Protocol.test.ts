import { execFileSync } from "node:child_process"
import * as fs from "node:fs"
import * as path from "node:path"
import { createFileRegistry, fromBinary } from "@bufbuild/protobuf"
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt"
import { Effect } from "effect"
import { unzipSync } from "fflate"
import { expect, it } from "vitest"
import { findSpark } from "../../../src/Engine/FindSpark.js"
import * as Ours from "../../../src/Spark/Connect/spark_connect_pb.js"
import { folder, ROOT } from "../../support/files.js"

const BIN = path.join(ROOT, "node_modules/.bin")
const buf = (args, cwd) =>
  execFileSync(path.join(BIN, "buf"), args, {
    cwd,
    env: { ...process.env, PATH: `${BIN}:${process.env.PATH}` },
    maxBuffer: 1 << 26,
  })

it("each field of our proto file has Spark's name, number and type", async () => {
  const jars = path.join((await Effect.runPromise(findSpark)).home, "jars")
  const jar = fs.readFileSync(
    path.join(
      jars,
      fs.readdirSync(jars).find((name) => name.startsWith("spark-connect_")),
    ),
  )
  const protos = folder(
    unzipSync(jar, { filter: ({ name }) => /^(spark\/connect|google\/rpc)\/\w+\.proto$/.test(name) }),
  )
  const spark = createFileRegistry(fromBinary(FileDescriptorSetSchema, buf(["build", "-o", "-"], protos)))

  const seen = new Set()
  const shape = (field) => [field.name, field.fieldKind, field.scalar, field.mapKey, Boolean(field.enum)]
  const compare = (ours, theirs) => {
    if (seen.has(`${ours.name} ${theirs.typeName}`)) return
    seen.add(`${ours.name} ${theirs.typeName}`)
    for (const field of ours.fields) {
      const other = theirs.fields.find(({ number }) => number === field.number)
      expect(other && shape(other), `${ours.name}.${field.name}`).toEqual(shape(field))
      for (const { name, number } of field.enum?.values ?? [])
        expect(other.enum.values.find((value) => value.number === number)?.name).toBe(name)
      if (field.message) compare(field.message, other.message)
    }
  }
  for (const method of Ours.SparkConnectService.methods) {
    const other = spark.getService("spark.connect.SparkConnectService").methods.find(({ name }) => name === method.name)
    expect(other.methodKind).toBe(method.methodKind)
    compare(method.input, other.input)
    compare(method.output, other.output)
  }
  for (const ours of [Ours.StatusSchema, Ours.ErrorInfoSchema, Ours.RetryInfoSchema])
    compare(ours, spark.getMessage(`google.rpc.${ours.name}`))
  const compared = new Set([...seen].map((pair) => pair.split(" ")[0]))
  expect(Ours.file_spark_connect.messages.map(({ name }) => name).filter((name) => !compared.has(name))).toEqual([])
})

it("the generated code is that of the proto file", () => {
  const output = folder()
  buf(["generate", "--output", output], ROOT)
  const generated = (root) => fs.readFileSync(path.join(root, "src/Spark/Connect/spark_connect_pb.ts"), "utf8")
  expect(generated(ROOT)).toBe(generated(output))
})
