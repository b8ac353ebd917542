/** Partition folders, such as `day=2025-03-01/store=007`. */

/** The value of a folder that holds a null or an empty string. */
const NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"

export type Partition = ReadonlyArray<readonly [column: string, value: string | null]>

const unescaped = (text: string): string =>
  text.replace(/%([0-9a-f]{2})/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)))

/** The same for two folders of one partition, whichever characters their writers chose to escape. */
export const partitionKey = (folder: string): string =>
  folder.replace(/(%[0-9a-f]{2})+/gi, (codes) =>
    Buffer.from(codes.replaceAll("%", ""), "hex").toString().replaceAll("/", "\0"),
  )

export const isPartitionFolder = (name: string): boolean => name.indexOf("=") > 0

/** The partition that a folder's path names. As for Spark, it is made of the last folders that have the form. */
export const partitionOf = (folder: string): Partition => {
  const names = folder.split("/")
  return names.slice(names.findLastIndex((name) => !isPartitionFolder(name)) + 1).map((name) => {
    const value = name.slice(name.indexOf("=") + 1)
    return [unescaped(name.slice(0, name.indexOf("="))), value === NULL_PARTITION ? null : unescaped(value)]
  })
}

/** For each column, by its name in lower case, the values as these folders spell them. */
export const spellingsIn = (folders: Iterable<string>): Map<string, Set<string>> => {
  const spellings = new Map<string, Set<string>>()
  for (const [column, value] of [...new Set(folders)].flatMap(partitionOf)) {
    const known = spellings.get(column.toLowerCase()) ?? new Set()
    spellings.set(column.toLowerCase(), value === null ? known : known.add(value))
  }
  return spellings
}

/** Whether Spark spells an integer this way. */
export const isPlainInteger = (text: string): boolean => /^(0|-?[1-9]\d*)$/.test(text)
