/** Names of tables and views. */
import { quote } from "../Schema/DataType.js"

/** The parts of `catalog.db.table`. Backticks keep a dot inside a part. */
export const partsOf = (name: string): Array<string> =>
  /^\w+$/.test(name)
    ? [name]
    : Array.from(name.matchAll(/(?:^|\.)\s*(?:`((?:[^`]|``)*)`\s*(?=\.|$)|([^.]*))/g), ([, quoted, plain]) =>
        quoted === undefined ? (plain ?? "").trim() : quoted.replaceAll("``", "`"),
      )

/** The one spelling of a view's name. */
export const viewName = (name: string): string => partsOf(name).join(".").toLowerCase()

export const quoteParts = (parts: ReadonlyArray<string>): string => parts.map(quote).join(".")

/** A name that is safe to put into SQL, whatever it holds. */
export const quoteName = (name: string): string => quoteParts(partsOf(name))

/** Parts as a person would write them: quoted only where they must be. */
export const showParts = (parts: ReadonlyArray<string>): string =>
  parts.map((part) => (/^\w+$/.test(part) ? part : quote(part))).join(".")

/** Text as a SQL literal, for the statements in which Spark takes no parameters. Spark would fill in a `${…}`. */
export const quoteText = (text: string): string => `'${text.replace(/[\\'{]/g, "\\$&")}'`

/** How the names start of the views that stand for DataFrames of a Python component. */
export const FRAME_VIEW = "__sparkwright_frame_"
