/** A PostgreSQL table in a schema of its own, built and read by `psql`. The plain write is Spark's JDBC `save`. */
import { Effect } from "effect"
import { COLUMN_DEFAULT } from "../fitting.js"
import { save } from "../plain.js"
import { effectOf, givenOptions, keepsHistory, rowsSql } from "../situation.js"
import { VALUES } from "../values.js"

const TYPES = {
  string: "text",
  "array<string>": "text[]",
  double: "double precision",
  float: "real",
  timestamp_ntz: "timestamp",
}

/** Plain Spark can neither put text into uuid[] nor empty a table that others refer to, so its twin has neither. */
const buildSql = (s, { schema, table, side }, columns) => {
  const extras = {
    id: keepsHistory(s) ? "NOT NULL" : "PRIMARY KEY",
    note: { "column default": `DEFAULT ${COLUMN_DEFAULT}`, "deferred unique": "UNIQUE INITIALLY DEFERRED" }[s.history],
  }
  const typeOf = ({ name, type }) =>
    (name === "price" && side === "ours" && VALUES[s.values].postgres) || (TYPES[type] ?? type)
  const orders = `CREATE TABLE ${schema}.orders (id int REFERENCES ${table} ON DELETE CASCADE);
    INSERT INTO ${schema}.orders VALUES (2)`
  return `CREATE TABLE ${table} (${columns.map((column) => `${column.name} ${typeOf(column)} ${extras[column.name] ?? ""}`)});
    COMMENT ON TABLE ${table} IS 'Prices';
    INSERT INTO ${table} VALUES ${columns[0].values.map((_, row) => `(${columns.map(({ values }) => values[row])})`)};
    ${side === "ours" && s.history.startsWith("referenced") ? orders : ""}`
}

const definitionSql = (table) => `
  SELECT jsonb_build_object(
    'columns', (SELECT jsonb_agg(jsonb_build_object('name', attname, 'type', format_type(atttypid, atttypmod)) ORDER BY attnum)
                FROM pg_attribute WHERE attrelid = t AND attnum > 0 AND NOT attisdropped),
    'definition', jsonb_build_object(
      'Comment', obj_description(t),
      'not null', (SELECT jsonb_agg(attname ORDER BY attnum) FROM pg_attribute WHERE attrelid = t AND attnum > 0 AND attnotnull),
      'defaults', (SELECT jsonb_agg(pg_get_expr(adbin, t) ORDER BY adnum) FROM pg_attrdef WHERE adrelid = t),
      'constraints', (SELECT jsonb_agg(pg_get_constraintdef(oid) ORDER BY conname) FROM pg_constraint WHERE conrelid = t)))
  FROM to_regclass('${table}') t`

const rowsSqlOf = (table) => `SELECT coalesce(jsonb_agg(t), '[]') FROM ${table} t`

/** As `rowsIn` spells a time: on the wall clock, with six digits. */
const withMicroseconds = (_, value) =>
  typeof value === "string"
    ? value.replace(
        /^(\d{4}-\d\d-\d\dT[\d:]{8})(?:\.(\d+))?.*/,
        (_, time, part = "") => `${time}.${part.padEnd(6, "0")}`,
      )
    : value

const optionsOf = (twin, { postgres }) => ({ ...postgres.options, dbtable: twin.table })

export const postgres = {
  locate: (_, twin, lane) => {
    const schema = `${lane.database}_${twin.name}`
    lane.postgres.psql(`CREATE SCHEMA ${schema}`)
    return { ...twin, schema, table: `${schema}.prices` }
  },

  build: (s, twin, lane, columns) => Effect.sync(() => lane.postgres.psql(buildSql(s, twin, columns))),

  send: (_, twin, writer, lane) => writer.options(optionsOf(twin, lane)).save(),

  /** An overwrite keeps the definition, which is `truncate`. */
  writePlainly: (s, twin, lane, columns) =>
    save(
      lane.plain,
      rowsSql(columns, s),
      { path: lane.postgres.options.url },
      {
        mode: effectOf(s) === "create" ? "error" : s.mode,
        format: "jdbc",
        options: { ...givenOptions(s, twin), ...optionsOf(twin, lane), truncate: "true" },
      },
    ),

  observe: (s, { schema, table }, { postgres: { psql } }) =>
    Effect.sync(() => {
      const tables = psql(`SELECT tablename FROM pg_tables WHERE schemaname = '${schema}' ORDER BY 1`)
      const others = tables.filter((name) => name !== "prices")
      const neighbours = {
        ...Object.fromEntries(others.map((name) => [name, psql(rowsSqlOf(`${schema}."${name}"`))])),
        references: psql(
          `SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE connamespace = '${schema}'::regnamespace AND contype = 'f'`,
        ),
      }
      if (!tables.includes("prices")) return { rows: [], columns: [], definition: {}, neighbours }
      const [rows, described] = psql(
        `SET TIME ZONE '${s.timeZone}'; (${rowsSqlOf(table)}) UNION ALL (${definitionSql(table)})`,
      )
      return { rows: JSON.parse(rows, withMicroseconds), ...JSON.parse(described), neighbours }
    }),
}
