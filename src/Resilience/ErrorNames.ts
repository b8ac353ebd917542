/** The names by which `retry_on_exceptions` can list an error. */
import { Predicate } from "effect"
import { adviceOf, causeChain } from "./RetryAdvice.js"

/** Python's names, each with what stands for it here. A name comes after those that it includes. */
const PYTHON: ReadonlyArray<readonly [string, RegExp]> = [
  ["TimeoutError", /Timeout(Error|Exception)$|^ETIMEDOUT$/],
  ["ConnectionRefusedError", /^(ECONNREFUSED|ConnectException)$/],
  ["ConnectionResetError", /^ECONNRESET$/],
  [
    "ConnectionError",
    /^(Connection\w+Error|ECONNABORTED|EPIPE|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|UND_ERR_SOCKET|Unavailable|SocketException|UnknownHostException)$/,
  ],
  ["FileNotFoundError", /^(ENOENT|PATH_NOT_FOUND|FileNotFoundException)$/],
  ["PermissionError", /^(EACCES|EPERM|AccessDeniedException|AccessControlException)$/],
  ["OSError", /^(TimeoutError|ConnectionError|FileNotFoundError|PermissionError|IOException|SystemError)$/],
  ["IOError", /^OSError$/],
  ["ValueError", /^(RangeError|ParseError|IllegalArgumentException)$/],
  ["RuntimeError", /^RuntimeException$/],
  ["PySparkException", /^SparkError$/],
  ["Py4JJavaError", /^SparkError$/],
]

export const lastPart = (name: string): string => name.slice(Math.max(name.lastIndexOf("."), name.lastIndexOf("$")) + 1)

const ownNames = (error: unknown): Array<string> => {
  if (!Predicate.isObject(error)) return typeof error === "string" ? [error] : []
  const names = ["_tag", "name", "code"].map((key) => (error as Record<string, unknown>)[key])
  for (let type = Object.getPrototypeOf(error); type; type = Object.getPrototypeOf(type))
    names.push(type.constructor?.name)
  if ("syscall" in error) names.push("SystemError")
  const advised = adviceOf(error)?.names ?? []
  // A Java class also goes by its simple name.
  return [
    ...names.filter(Predicate.isString),
    ...advised,
    ...advised.filter((name) => /^[a-z]/.test(name)).map(lastPart),
  ]
}

export const namesOf = (error: unknown): ReadonlySet<string> => {
  const names = new Set(["Exception", "BaseException", ...causeChain(error).flatMap(ownNames)])
  for (const [python, members] of PYTHON) if ([...names].some((name) => members.test(name))) names.add(python)
  return names
}
