/** Sparkwright: data pipelines on Apache Spark, on Effect. */
import { provideLibrary } from "./Component/ProvidedModules.js"
import * as library from "./index.js"

provideLibrary(async () => library)

export * as App from "./App/index.js"
export * from "./Component/Builtin/index.js"
export {
  ComponentExecutionError,
  ComponentInstantiationError,
  ComponentTimeoutError,
  DataCheckError,
  SchemaContractError,
} from "./Component/Errors.js"
export * as Component from "./Component/index.js"
export type { Check, Quarantine } from "./Config/CheckConfig.js"
export type { ComponentConfig } from "./Config/ComponentConfig.js"
export * as PipelineConfig from "./Config/PipelineConfig.js"
export { InvalidConfigError, type Problem } from "./Config/Problem.js"
export {
  type CircuitBreakerConfig,
  CircuitBreakerConfigs,
  ResiliencePolicies,
  type RetryConfig,
  RetryPolicies,
} from "./Config/ResilienceConfig.js"
export type { SparkConfig, SparkSettings } from "./Config/SparkConfig.js"
export * as Engine from "./Engine/index.js"
export { SparkSession } from "./Engine/Layer.js"
export type { RunEvent } from "./Events/Events.js"
export type * from "./Events/Results.js"
export * as Hook from "./Hooks/index.js"
export * as CircuitBreaker from "./Resilience/CircuitBreaker.js"
export { CircuitBreakerOpenError } from "./Resilience/CircuitBreaker.js"
export * as Retry from "./Resilience/Retry.js"
export * as Pipeline from "./Runner/Graph/Pipeline.js"
export * as Runner from "./Runner/index.js"
export { JournalError } from "./Runner/Journal/Journal.js"
export * as RunState from "./Runner/RunState.js"
export { DataType, DataTypeError, type SparkType, type StructField, type StructType } from "./Schema/DataType.js"
export * as SchemaDefinition from "./Schema/SchemaDefinition.js"
export * as SchemaValidator from "./Schema/SchemaValidator.js"
export { SecretError } from "./Secrets/Provider.js"
export { Secrets } from "./Secrets/Secrets.js"
export { type Column, col, expr, fn, lit } from "./Spark/Column.js"
export type { DataFrame, GroupedData, JoinType } from "./Spark/DataFrame.js"
export type { DataFrameReader } from "./Spark/DataFrameReader.js"
export type { DataFrameWriter } from "./Spark/DataFrameWriter.js"
export type { DataStreamWriter } from "./Spark/DataStreamWriter.js"
export type { OnSchemaChange, Row, SqlParams, WriteMode, WriteResult, WriteStrategy } from "./Spark/Driver.js"
export * as F from "./Spark/Functions.js"
export type { LiteralValue } from "./Spark/Literal.js"
export type { Backfill, Incremental, MergeOptions } from "./Spark/Revision.js"
export type { Session } from "./Spark/Session.js"
export { SparkError, type SparkErrorReason } from "./Spark/SparkError.js"
export type { EngineOptions } from "./Spark/SparkSession.js"
export type { StreamingQuery, Trigger } from "./Spark/Streaming.js"
export { Window, type WindowSpec } from "./Spark/Window.js"
