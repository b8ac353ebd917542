/** Bounds that keep a runaway file from exhausting time, memory or the stack. */
export const LIMITS = {
  /** One file, and a file together with all that it includes. */
  bytes: 32 << 20,
  /** Objects and lists inside each other. */
  nesting: 200,
  includeDepth: 50,
  includes: 20_000,
  /** Substitutions that each wait for the next. */
  chain: 500,
  /** Values, and characters of text, once substitutions are filled in. */
  values: 2_000_000,
  characters: 128 << 20,
} as const
