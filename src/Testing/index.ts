/** `sparkwright/testing`: Layers for testing components and pipelines. */
import { provideLibrary } from "../Component/ProvidedModules.js"

provideLibrary(() => import("../index.js"))

export { type Comparison, compareFile } from "./Compare.js"
export { toJUnit } from "./JUnit.js"
export { type Call, MockSpark, type Rule } from "./MockSpark.js"
export { runTests, type TestResult } from "./PipelineTests.js"
export * as TestSpark from "./TestSpark.js"
