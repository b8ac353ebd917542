/** What a run reports. These are also the fields of `run --json`. */

export type ComponentStatus = "success" | "failed" | "skipped" | "cancelled" | "reused"
export type PipelineStatus = "success" | "partial_success" | "failure" | "cancelled"

export interface ErrorSummary {
  /** The tag or name of the error that the component raised. */
  readonly type: string
  readonly message: string
  /** Spark's name for the error. */
  readonly error_class?: string
}

export interface CheckResult {
  readonly name: string
  readonly type: string
  readonly status: "passed" | "failed" | "warned" | "quarantined"
  /** The rows at fault. For `row_count`, by how many rows the count misses, and for `freshness` 1 or 0. */
  readonly failures: number
  /** The rows that were checked. */
  readonly rows: number
  /** For a check that has not passed, some distinct offending values, by the columns that it names. Long ones are cut. */
  readonly samples?: ReadonlyArray<Readonly<Record<string, string | number | boolean | null>>>
  /** For `freshness`, how old the newest value is. Absent if there is none. */
  readonly age_seconds?: number
}

/** The values of its column that an incremental write has loaded. An end that is absent is open. */
export interface LoadedRange {
  readonly column: string
  /** Included. */
  readonly from?: string
  /** Not included. An append has it in place of `from`. */
  readonly after?: string
  /** Not included. */
  readonly to?: string
}

/** What a merge has done to its target, where the target tells. */
export interface RowChanges {
  readonly rows_inserted?: number
  readonly rows_updated?: number
  readonly rows_deleted?: number
}

/** One batch of a streaming query. */
export interface StreamProgress {
  readonly batch_id: number
  readonly input_rows: number
  /** Where the sink tells. */
  readonly output_rows?: number
  readonly rows_per_second: number
  readonly batch_duration_ms: number
  /** Kafka offsets or Delta files that are yet to be read. */
  readonly lag?: number
  readonly watermark?: string
}

export interface ComponentResult extends RowChanges {
  readonly component_name: string
  readonly status: ComponentStatus
  readonly duration_ms: number
  readonly retries: number
  readonly rows_written?: number
  readonly rows_quarantined?: number
  readonly range?: LoadedRange
  readonly checks?: ReadonlyArray<CheckResult>
  readonly error?: ErrorSummary
  /** Why it was skipped, cancelled or reused, or why a resumed run ran it again. */
  readonly reason?: string
  /** The `ComponentExecutionError` or `CircuitBreakerOpenError` behind `error`. It is left out of JSON. */
  readonly cause?: Error
}

export interface PipelineResult {
  readonly status: PipelineStatus
  readonly pipeline_name: string
  readonly run_id: string
  readonly total_duration_ms: number
  readonly component_results: ReadonlyArray<ComponentResult>
  /** A failure that is no component's, as when the engine does not start. */
  readonly error?: ErrorSummary
}
