// Loaded into the CLI with --import. It kills the CLI just before or after the nth append to a journal that has the
// text CRASH_TEXT.
import fs from "node:fs"
import { syncBuiltinESMExports } from "node:module"

const { CRASH_AT, CRASH_WHEN, CRASH_TEXT = "" } = process.env
const isJournal = (file) => /[\\/]runs[\\/].*\.jsonl$/.test(String(file))
const opened = new Map()
let left = Number(CRASH_AT)
let nested = false

const { openSync } = fs
fs.openSync = (file, ...rest) => {
  const descriptor = openSync(file, ...rest)
  opened.set(descriptor, file)
  return descriptor
}

for (const name of ["appendFileSync", "writeFileSync", "writeSync"]) {
  const write = fs[name]
  fs[name] = (file, data, ...rest) => {
    // Node builds each of these on the next.
    if (nested || !isJournal(opened.get(file) ?? file)) return write(file, data, ...rest)
    const strikes = String(data).includes(CRASH_TEXT) && --left === 0
    if (strikes && CRASH_WHEN === "before") process.kill(process.pid, "SIGKILL")
    nested = true
    try {
      return write(file, data, ...rest)
    } finally {
      nested = false
      if (strikes) process.kill(process.pid, "SIGKILL")
    }
  }
}
syncBuiltinESMExports()
