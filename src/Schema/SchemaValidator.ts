/** Checks what one component makes against what the next expects. */
import { agree, parse } from "./DataType.js"
import { getField, type SchemaDefinition } from "./SchemaDefinition.js"

export interface ValidationIssue {
  readonly severity: "error" | "warning"
  readonly rule: "undeclared" | "missing" | "type" | "nullable" | "extra"
  /** Absent when the issue is about the schemas as a whole. */
  readonly field_name?: string
  readonly message: string
  readonly source_component: string
  readonly target_component: string
}

export interface ValidationResult {
  /** True if there are no errors; there may be warnings. */
  readonly valid: boolean
  readonly errors: ReadonlyArray<ValidationIssue>
  readonly warnings: ReadonlyArray<ValidationIssue>
  readonly issues: ReadonlyArray<ValidationIssue>
}

export interface Boundary {
  readonly output_schema?: SchemaDefinition | undefined
  readonly input_schema?: SchemaDefinition | undefined
  readonly source_component: string
  readonly target_component: string
  /** Makes it an error that neither side declares a schema. */
  readonly strict?: boolean | undefined
}

export const validate = (boundary: Boundary): ValidationResult => {
  const { output_schema: output, input_schema: input, source_component, target_component } = boundary
  const [source, target] = [`"${source_component}"`, `"${target_component}"`]
  const issues: Array<ValidationIssue> = []
  const report = (rule: ValidationIssue["rule"], field: string | undefined, message: string) => {
    const severity = rule === "extra" ? "warning" : "error"
    issues.push({
      severity,
      rule,
      ...(field === undefined ? {} : { field_name: field }),
      message,
      source_component,
      target_component,
    })
  }

  if (!output && !input && boundary.strict) {
    report("undeclared", undefined, `Schemas are strict, but ${source} declares no output and ${target} no input.`)
  }
  if (output && input) {
    for (const { name, data_type, nullable } of input.fields) {
      const given = getField(output, name)
      if (!given) {
        if (!nullable)
          report("missing", name, `${target} requires the column "${name}", which ${source} does not provide.`)
        continue
      }
      if (given.data_type !== data_type && !agree(parse(given.data_type), parse(data_type))) {
        report("type", name, `${target} expects "${name}" as ${data_type}, but ${source} provides ${given.data_type}.`)
      }
      if (given.nullable && !nullable) {
        report("nullable", name, `${target} expects no null in "${name}", but ${source} declares it nullable.`)
      }
    }
    for (const { name } of output.fields) {
      if (!getField(input, name))
        report("extra", name, `${source} provides the column "${name}", which ${target} does not declare.`)
    }
  }
  const errors = issues.filter((issue) => issue.severity === "error")
  return {
    valid: errors.length === 0,
    errors,
    warnings: issues.filter((issue) => issue.severity === "warning"),
    issues,
  }
}
