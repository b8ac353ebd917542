/** Places in the text that a user wrote. */

/** A named text: a file, a command-line argument or an environment variable. */
export class Source {
  readonly name: string
  /** Where the files that this text names are looked for. */
  readonly directory: string
  readonly #text: string
  #lineStarts: Array<number> | undefined

  constructor(name: string, text: string, directory: string) {
    this.name = name
    this.directory = directory
    this.#text = text
  }

  /** A getter, so that a logged error does not spill the whole file and the credentials in it. */
  get text(): string {
    return this.#text
  }

  at(offset: number): Origin {
    return new Origin(this, offset)
  }

  /** A stretch of the text, whose places are still those of the whole. */
  slice(start: number, end?: number): Source {
    return new Slice(this, start, end)
  }

  /** The number of the line that holds `offset`, and the offset at which that line starts. */
  lineAt(offset: number): { readonly line: number; readonly start: number } {
    this.#lineStarts ??= [0, ...Array.from(this.#text.matchAll(/\n/g), (match) => match.index + 1)]
    let low = 0
    let high = this.#lineStarts.length - 1
    while (low < high) {
      const middle = (low + high + 1) >> 1
      if ((this.#lineStarts[middle] ?? 0) <= offset) low = middle
      else high = middle - 1
    }
    return { line: low + 1, start: this.#lineStarts[low] ?? 0 }
  }
}

class Slice extends Source {
  readonly #whole: Source
  readonly #start: number

  constructor(whole: Source, start: number, end: number | undefined) {
    super(whole.name, whole.text.slice(start, end), whole.directory)
    this.#whole = whole
    this.#start = start
  }

  override at(offset: number): Origin {
    return this.#whole.at(this.#start + offset)
  }
}

/** A position in a source. Lines and columns count from 1. */
export class Origin {
  readonly source: Source
  readonly offset: number

  constructor(source: Source, offset: number) {
    this.source = source
    this.offset = offset
  }

  get file(): string {
    return this.source.name
  }

  get line(): number {
    return this.source.lineAt(this.offset).line
  }

  get column(): number {
    return this.offset - this.source.lineAt(this.offset).start + 1
  }

  get lineText(): string {
    const { start } = this.source.lineAt(this.offset)
    const end = this.source.text.indexOf("\n", start)
    return this.source.text.slice(start, end < 0 ? undefined : end).replace(/\r$/, "")
  }

  toString(): string {
    return `${this.file}:${this.line}:${this.column}`
  }

  toJSON(): { file: string; line: number; column: number } {
    return { file: this.file, line: this.line, column: this.column }
  }
}
