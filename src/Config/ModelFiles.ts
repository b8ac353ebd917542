/** Finds a pipeline's models: the `.sql` files below a folder, each with the HOCON of its header. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Either } from "effect"
import { decode } from "./Decode.js"
import { type Document, resolveBeside } from "./Hocon/Document.js"
import { child, type Obj, originAt } from "./Hocon/Value.js"
import { ModelsConfig } from "./ModelsConfig.js"
import type { Origin, Source } from "./Origin.js"
import { InvalidConfigError, invalid, type Problem, sorted } from "./Problem.js"
import { readSource } from "./TextFile.js"

export interface ModelFile {
  readonly name: string
  /** The start of the file. */
  readonly origin: Origin
  /** What follows the header. So Spark never sees a header's secrets, and a new description outdates no resume. */
  readonly sql: Source
  /** Laid over `models.defaults`. */
  readonly header: Obj
  /** The keys that the header itself has. */
  readonly ownKeys: ReadonlySet<string>
}

export interface Project extends Document {
  /** Absent if the pipeline has no `models` block. */
  readonly models?: { readonly config: ModelsConfig; readonly files: ReadonlyArray<ModelFile> } | undefined
}

/** Editors keep their locks and backups under names that start with a dot. A link may lead back up. */
const sqlFilesUnder = (folder: string, above: ReadonlyArray<string> = []): Array<string> => {
  const real = fs.realpathSync(folder)
  const names = above.includes(real) ? [] : fs.readdirSync(folder).filter((name) => !name.startsWith("."))
  return names.sort().flatMap((name) => {
    const file = path.join(folder, name)
    if (fs.statSync(file, { throwIfNoEntry: false })?.isDirectory()) return sqlFilesUnder(file, [...above, real])
    return /\.sql$/i.test(name) ? [file] : []
  })
}

const filesIn = (folder: string, origin: Origin): Either.Either<Array<string>, InvalidConfigError> =>
  Either.try({
    try: () => sqlFilesUnder(folder),
    catch: (cause) => {
      const { code, message } = cause as NodeJS.ErrnoException
      const why = code === "ENOENT" ? "there is no such folder" : code === "ENOTDIR" ? "it is not a folder" : message
      return invalid(`Cannot look for models in ${folder}: ${why}.`, origin)
    },
  }).pipe(
    Either.filterOrLeft(
      (files) => files.length > 0,
      () => invalid(`There is no .sql file below ${folder}.`, origin),
    ),
  )

/** The word stands alone on its line, or before a key. Any other comment that starts with it is prose. */
const OPENING = /\/\*+\s*model\b(?=[ \t]*(?:\n|\*\/|[{#]|\/\/|[\w."]+[ \t]*(?:[:={]|\+=)|include\s+(?:"|\w+\()))/iy
const BEFORE_SQL = /\s+|--.*|\/\*[\s\S]*?\*\//y

const endAt = (pattern: RegExp, text: string, from: number): number | undefined => {
  pattern.lastIndex = from
  return pattern.test(text) ? pattern.lastIndex : undefined
}

/** The header is among the comments that the file opens with. */
const splitHeader = (source: Source): { readonly header: Source; readonly sql: Source } => {
  const { text } = source
  for (let at: number | undefined = 0; at !== undefined; at = endAt(BEFORE_SQL, text, at)) {
    const start = endAt(OPENING, text, at)
    if (start === undefined) continue
    const end = text.indexOf("*/", start)
    if (end < 0) throw invalid("This header is never closed.", source.at(at), "End it with */.")
    return { header: source.slice(start, end), sql: source.slice(end + 2) }
  }
  return { header: source.slice(0, 0), sql: source }
}

/** Settings in a comment that is no header would be passed over without a word. */
const strayHeaderIn = (sql: Source): Array<Problem> => {
  const late = [...sql.text.matchAll(/(?<=^[ \t]*)\/\*/gm)].find(({ index }) => endAt(OPENING, sql.text, index))
  const offset = late?.index ?? sql.text.search(/\bmaterialized[ \t]*[:=][ \t]*"?table\b/)
  if (offset < 0) return []
  return [
    {
      message: "This is not read as the model's header.",
      hint: "A model has one header. It stands before the SQL, and opens with /* model on a line of its own.",
      origin: sql.at(offset),
    },
  ]
}

const nameProblems = (files: ReadonlyArray<Pick<ModelFile, "name" | "origin">>): Array<Problem> => {
  const firsts = new Map(files.toReversed().map((file) => [file.name.toLowerCase(), file]))
  return files.flatMap((file) => {
    const { name, origin } = file
    const first = firsts.get(name.toLowerCase()) ?? file
    if (/[.`]|^\s|\s$/.test(name))
      return {
        message: `"${name}" cannot be a model's name, since it is that of a view.`,
        hint: "Name the file with letters, digits and underscores.",
        origin,
      }
    if (first === file) return []
    return {
      message: `Two models are named "${name}".`,
      hint: `The other is ${first.origin.file}. A model is named by its file alone, in any folder and any case.`,
      origin,
    }
  })
}

const read = (document: Document, config: ModelsConfig, paths: ReadonlyArray<string>): Project => {
  const problems: Array<Problem> = []
  const files = paths.flatMap((file) => {
    try {
      const source = readSource(file, {})
      return { name: path.basename(file).slice(0, -".sql".length), origin: source.at(0), ...splitHeader(source) }
    } catch (error) {
      if (!(error instanceof InvalidConfigError)) throw error
      problems.push(...error.problems)
      return []
    }
  })
  problems.push(...nameProblems(files))
  const headers = resolveBeside(
    document,
    files.map(({ header }) => header),
    ["models", "defaults"],
  )
  if (Either.isLeft(headers) || problems.length > 0)
    throw new InvalidConfigError({ problems: sorted([...problems, ...(Either.isLeft(headers) ? headers.left : [])]) })
  const { blocks, document: extended } = headers.right
  return {
    ...extended,
    warnings: [...extended.warnings, ...files.flatMap(({ sql }) => strayHeaderIn(sql))],
    models: {
      config,
      files: files.flatMap((file, index) => {
        const block = blocks[index]
        return block ? { ...file, header: block.value, ownKeys: block.ownKeys } : []
      }),
    },
  }
}

/**
 * Reads the models of a document that has any. Throws an `InvalidConfigError`.
 *
 * Files had variables named `models` before there was a block, as in `sql_file: ${models.path}/a.sql`. One that a
 * substitution reads stays a variable, unless its `path` leads to SQL files and can have no other use.
 */
export const withModels = (document: Document): Project => {
  const { root, referenced, substitutions } = document
  const block = child(root, "models")
  if (!block || block.kind === "null") return document
  const mayBeVariable = referenced.has("models") && child(root, "components") !== undefined
  const decoded = decode(ModelsConfig, block, "models")
  if (Either.isLeft(decoded)) {
    if (mayBeVariable) return document
    throw new InvalidConfigError({ problems: sorted(decoded.left) })
  }
  const config = decoded.right
  if (mayBeVariable && config.path === undefined) return document
  const folder = config.path ?? path.join(root.origin.source.directory, "models")
  const files = filesIn(folder, originAt(block, ["path"]))
  if (Either.isLeft(files)) {
    if (mayBeVariable) return document
    throw files.left
  }
  const readsPath = substitutions.some(([first, second = "path"]) => first === "models" && second === "path")
  if (!mayBeVariable || !readsPath) return read(document, config, files.right)
  const warning = {
    message: `The files below ${folder} do not run as models: a substitution reads models.path, so the block is a variable.`,
    hint: "Give the folder a variable of another name. If these are to be models, set models.path from that.",
    origin: block.origin,
  }
  return { ...document, warnings: [...document.warnings, warning] }
}
