/** Parts of patterns that mean the same to JavaScript and to Java. */

/** Text as a pattern that matches just that, also inside a class. */
export const literal = (text: string): string =>
  text.replace(/[^\w\ud800-\udfff]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`)

export const anyOf = (patterns: ReadonlyArray<string>): string => `(?:${patterns.join("|")})`

export const inGroups = <A>(items: ReadonlyArray<A>, size: number): Array<Array<A>> =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, index) => items.slice(index * size, (index + 1) * size))
