/** Options of readers and writers. */

export type OptionValue = string | number | boolean
export type Options = Readonly<Record<string, OptionValue>>

/** Spark ignores the case of an option's name, so a later spelling replaces an earlier one. */
export const merge = (base: Readonly<Record<string, string>>, more: Options): Record<string, string> => {
  const replaced = new Set(Object.keys(more).map((key) => key.toLowerCase()))
  return Object.fromEntries([
    ...Object.entries(base).filter(([key]) => !replaced.has(key.toLowerCase())),
    ...Object.entries(more).map(([key, value]) => [key, String(value)]),
  ])
}

export const without = (
  options: Readonly<Record<string, string>>,
  ...names: ReadonlyArray<string>
): Record<string, string> =>
  Object.fromEntries(
    Object.entries(options).filter(([key]) => !names.some((name) => name.toLowerCase() === key.toLowerCase())),
  )

export const get = (options: Readonly<Record<string, string>>, name: string): string | undefined =>
  Object.entries(options).find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1]
