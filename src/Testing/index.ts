/** `sparkwright/testing`: Layers for testing components and pipelines. */
export { type Call, MockSpark, type Rule } from "./MockSpark.js"
export * as TestSpark from "./TestSpark.js"
