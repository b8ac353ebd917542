import { defineConfig } from "vitest/config"

const source = (file) => new URL(`./src/${file}`, import.meta.url).pathname

const project = (name, include, exclude = []) => ({
  extends: true,
  test: { name, include, exclude, globalSetup: [`test/support/setup-${name}.ts`] },
})

// Tests are too short for the JVM's optimising compiler to pay back the cores that it takes.
// Without it the JVM keeps only 48 MB of compiled code, which Spark outgrows, and then compiles over and over.
process.env.JAVA_TOOL_OPTIONS ??= "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m"

// No AWS client, Hadoop's included, asks for an instance's credentials. One that did would reach only a closed port here.
process.env.AWS_EC2_METADATA_DISABLED = "true"
process.env.AWS_EC2_METADATA_SERVICE_ENDPOINT = "http://127.0.0.1:9"
// The tests choose their engines themselves.
delete process.env.SPARK_REMOTE

export default defineConfig({
  resolve: {
    alias: [
      { find: /^sparkwright$/, replacement: source("index.ts") },
      { find: /^sparkwright\/testing$/, replacement: source("Testing/index.ts") },
    ],
  },
  test: {
    setupFiles: ["test/support/workspace.ts"],
    testTimeout: 120_000,
    hookTimeout: 300_000,
    // Two workers that each load Effect once, beside one JVM.
    maxWorkers: 2,
    minWorkers: 1,
    isolate: false,
    projects: [
      project(
        "main",
        ["test/**/*.test.ts", "examples/**/*.test.ts"],
        ["test/{models,python,long,services,clusters,faults}/**"],
      ),
      ...["models", "python", "long", "services", "clusters", "faults"].map((name) =>
        project(name, [`test/${name}/**/*.test.ts`]),
      ),
    ],
  },
})
