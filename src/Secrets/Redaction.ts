/** The one point through which text passes before it is shown or stored, so that no secret is in it. */
import { GlobalValue, Predicate, Redacted } from "effect"
import { credentialsIn } from "./Jdbc.js"

const MASK = "***"

/** Shorter ones would mask ordinary words and numbers. */
const SHORTEST = 4

/** Shorter lines of a secret are mostly its structure. */
const SHORTEST_LINE = 12

/** Process-wide, so that a secret is masked even where no service can be reached, as in a logger. */
const known = GlobalValue.globalValue("sparkwright/secrets", () => ({
  values: new Set<string>(),
  pattern: undefined as RegExp | undefined,
}))

const SECRET_WORD =
  /(^|_)(passw(or)?ds?|pwd|passphrase|secret|token|credentials?|auth|authorization|sas|jaas|(api|access|account|private|secret|signing|encryption|license|shared|keystore)_?key)(_|$)|password$/
/** Keys that say where or how a secret is kept. */
const ABOUT_A_SECRET =
  /_(prefix|provider|type|mode|mechanism|method|enabled|url|uri|endpoint|path|file|name|id|class|column|seconds|count)$/

/** `api_key` and `fs.s3a.secret.key` are; `merge_keys` and `secret_prefix` are not. */
export const isSecretKey = (key: string): boolean => {
  const words = key
    .replace(/([a-z])([A-Z])/g, "$1_$2")
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "_")
  return SECRET_WORD.test(words) && (!ABOUT_A_SECRET.test(words) || words.endsWith("access_key_id"))
}

/** From now on the value is masked wherever it appears, also escaped for a URL or for JSON. */
export const register = (secret: string): void => {
  const forms = [
    secret,
    secret.trim(),
    JSON.stringify(secret).slice(1, -1),
    encodeURIComponent(Buffer.from(secret).toString()),
    // As Python's json and repr escape it, and as `show` cuts it.
    JSON.stringify(secret)
      .slice(1, -1)
      .replace(/[^ -~]/g, (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, "0")}`),
    secret.replaceAll("\\", "\\\\"),
    secret.replace(/[\\']/g, "\\$&"),
    secret.length > 20 ? `${secret.slice(0, 17)}...` : secret,
    // As Java escapes it.
    new URLSearchParams({ "": secret }).toString().slice(1),
    // As it comes out of a gRPC status of Sail's.
    secret.replace(/[#?]/g, encodeURIComponent),
    // The engine's log is masked line by line.
    ...secret.split("\n").flatMap((line) => (line.trim().length >= SHORTEST_LINE ? line.trim() : [])),
  ]
  for (const form of forms) if (form.length >= SHORTEST) known.values.add(form)
  known.pattern = undefined
}

export const registered = (): ReadonlyArray<string> => [...known.values]

/** A port that properties or a path follow is no password, though they have an `@`. Nor is what follows a drive letter. */
const URL_PASSWORD =
  /(:\/\/[^\s/:@"']*:)(?!\d+[;?][\w.-]+=)([^\s/"']+|(?!\d+[/,;?#])(?<!\/[A-Z]:|\[\w*:)[^\s"'@]+)(?=@)/g
const URL_PARAMETER = /([?;&])([\w.-]+)=([^\s;&"']+)/g
const ASSIGNMENT = /(?<![\w.-])([\w.-]+)("?\s*[:=]\s*)("(?:[^"\\\n]|\\.)*"?|'[^'\n]*')/g
/** As in a JAAS config that stands within a JSON or HOCON string. */
const ESCAPED_ASSIGNMENT = /(?<![\w.-])([\w.-]+)( ?= ?)\\"((?:(?!\\").)*)\\"/g
const BARE_ASSIGNMENT = /(?<![\w.-])([\w.-]+)=(?!\\"\*{3}\\")([^\s;&,"')}]+)/g
/** As in `OPTIONS (password 'x', 'token' = 'y')`, also where it stands within a JSON or HOCON string. */
const SQL_OPTION = /([(,](?:\s|\\n)*(['`]|\\?"|)([\w.-]+)\2(?:\s*=\s*|\s+))('|\\?")((?:\4\4|(?!\4)(?:\\.|[^\\\n]))*)\4/g
const TRIPLE_QUOTED = /(?<![\w.-])([\w.-]+)("?\s*[:=]\s*)"""(.*?)(?:"{3,}|$)/gs
const BEARER = /\b(Bearer|Basic) [\w.~+/=-]{12,}/g

const isReference = (value: string): boolean => /^["']?(secret:\/\/|\$\{)/.test(value)
const hides = (key: string, value: string): boolean =>
  (isSecretKey(key) || /^(sig|x-amz-signature)$/i.test(key)) && !isReference(value)

const maskJdbc = (text: string): string =>
  credentialsIn(text, hides).reduceRight((rest, { start, end }) => rest.slice(0, start) + MASK + rest.slice(end), text)

const patternOf = (flags: string): RegExp =>
  new RegExp(
    [...known.values]
      .sort((a, b) => b.length - a.length)
      .map((value) => value.replace(/[^\w]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`))
      .join("|"),
    flags,
  )

/** Masks only the registered secrets. It is for rows of data, in which what merely looks like a credential must stay exact. */
export const redactKnown = (text: string): string => {
  if (known.values.size > 0) known.pattern ??= patternOf("g")
  return known.pattern ? text.replace(known.pattern, MASK) : text
}

export const redact = (text: string): string =>
  maskJdbc(redactKnown(text))
    .replace(TRIPLE_QUOTED, (all, key, sign, value) => (hides(key, value) ? `${key}${sign}"${MASK}"` : all))
    .replace(URL_PASSWORD, `$1${MASK}`)
    .replace(SQL_OPTION, (all, lead, _, key, quote, value) => (hides(key, value) ? lead + quote + MASK + quote : all))
    .replace(URL_PARAMETER, (all, lead, key, value) => (hides(key, value) ? `${lead}${key}=${MASK}` : all))
    .replace(ASSIGNMENT, (all, key, sign, value) =>
      hides(key, value) ? `${key}${sign}${value[0]}${MASK}${value[0]}` : all,
    )
    .replace(ESCAPED_ASSIGNMENT, (all, key, sign, value) => (hides(key, value) ? `${key}${sign}\\"${MASK}\\"` : all))
    .replace(BARE_ASSIGNMENT, (all, key, value) => (hides(key, value) ? `${key}=${MASK}` : all))
    .replace(BEARER, `$1 ${MASK}`)

/** For the name of a table or a host, whose case may have been changed. */
export const redactName = (name: string): string =>
  redact(known.values.size > 0 ? name.replace(patternOf("gi"), MASK) : name)

const STRING_OR_COMMENT = /""".*?(?:"{3,}|$)|"(?:[^"\\\n]|\\.)*"|(?:#|\/\/)[^\n]*/gs

/** Whether a config's text breaks off inside a triple-quoted secret. */
const endsInSecret = (text: string): boolean => {
  const last = text.includes('"""') ? [...text.matchAll(STRING_OR_COMMENT)].at(-1) : undefined
  if (!last?.[0].startsWith('"""') || last.index + last[0].length < text.length) return false
  const lead = text.slice(Math.max(0, last.index - 200), last.index)
  return isSecretKey(/([\w.-]+)"?\s*\+?[:=]\s*$/.exec(lead)?.[1] ?? "")
}

/** For a line of a config file, where a value may also stand without quotes, or have begun in the lines `above`. */
export const redactLine = (line: string, above = ""): string =>
  redact(endsInSecret(above) ? line.replace(/^.*?(?="""(?!")|$)/s, MASK) : line).replace(
    /(?<![\w.-])(?!secret:\/\/)([\w.-]+)("?\s*[:=]\s*)([^\s"'{[,}][^,}#]*)/g,
    (all, key, sign, value) => (hides(key, value) ? key + sign + MASK : all),
  )

const isPlain = (value: unknown): value is Record<string, unknown> =>
  Predicate.isRecord(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value))

const walk = (value: unknown, secret: boolean, leaf: (value: string, secret: boolean) => unknown): unknown => {
  if (Redacted.isRedacted(value)) return leaf(String(Redacted.value(value)), true)
  if (typeof value === "string") return leaf(value, secret && !isReference(value))
  if (typeof value === "number" || typeof value === "bigint") return secret ? leaf(String(value), true) : value
  if (Array.isArray(value)) return value.map((item) => walk(item, secret, leaf))
  if (!isPlain(value)) return value
  // In a block such as `auth { type: basic }`, keys that only describe the secret stay readable.
  const within = (key: string) => isSecretKey(key) || (secret && !ABOUT_A_SECRET.test(`_${key}`))
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, walk(item, within(key), leaf)]))
}

/** A copy of plain data with its secrets masked. */
export const redactValue = <A>(value: A): A => walk(value, false, (text, secret) => (secret ? MASK : redact(text))) as A

/** Registers the secrets that are written out in plain data, so that they stay masked when an error echoes them. */
export const registerWithin = (value: unknown): void => {
  walk(value, false, (text, secret) => {
    if (secret && !/^(true|false|none|null)$/i.test(text)) register(text)
    if (text.includes("LoginModule"))
      for (const [, key = "", , quoted = ""] of text.matchAll(ASSIGNMENT))
        if (hides(key, quoted)) register(quoted.slice(1, -1))
    if (/\b(options|\w*properties)\s*\(/i.test(text))
      for (const [, , , key = "", , option = ""] of text.matchAll(SQL_OPTION)) if (hides(key, option)) register(option)
    if (!text.includes(":")) return
    for (const { value } of credentialsIn(text, hides)) register(value)
    for (const [, , password = ""] of text.matchAll(URL_PASSWORD)) register(password)
    for (const [, , key = "", parameter = ""] of text.matchAll(URL_PARAMETER))
      if (hides(key, parameter)) register(parameter)
  })
}
