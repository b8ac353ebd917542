/** Child processes that cannot outlive this one, even if it is killed with -9. */
import { type ChildProcess, type StdioOptions, spawn } from "node:child_process"

export interface Command {
  readonly argv: ReadonlyArray<string>
  readonly env?: NodeJS.ProcessEnv | undefined
  readonly cwd?: string | undefined
  /** Gives it a socket to us as its descriptor 4, which is `child.stdio[4]` here. */
  readonly hasChannel?: boolean
}

export interface Tethered {
  readonly child: ChildProcess
  /** How it ended, in words. Undefined after exit code 0. */
  readonly ended: Promise<string | undefined>
  /** Asks it to end, and insists after a few seconds. */
  readonly stop: () => Promise<unknown>
}

const GRACE_SECONDS = 5

// The command takes the shell's place, in a process group of its own. Beside it a watcher reads a pipe that only we
// hold open; however we end, the pipe closes, and the watcher ends the group.
const WATCHER = `exec 3<&0
(trap '' TERM; read _ <&3; kill -s TERM 0; sleep ${GRACE_SECONDS}; kill -s KILL 0) >/dev/null 2>&1 &
exec "$@" </dev/null 3<&-`

export const start = ({ argv, env, cwd, hasChannel }: Command): Tethered => {
  const stdio: StdioOptions = hasChannel ? ["pipe", "pipe", "pipe", "ignore", "pipe"] : "pipe"
  const child = spawn("/bin/sh", ["-c", WATCHER, "sparkwright", ...argv], { env, cwd, stdio, detached: true })
  let over = false
  const signal = (name: NodeJS.Signals) => {
    try {
      if (!over && child.pid !== undefined) process.kill(-child.pid, name)
    } catch {
      // The group has ended already.
    }
  }
  child.once("exit", () => {
    signal("SIGKILL")
    over = true
  })
  const ended = new Promise<string | undefined>((resolve) => {
    child.once("error", (error) => resolve(error.message))
    child.once("close", (code, name) => resolve(code === 0 ? undefined : name ? `signal ${name}` : `exit code ${code}`))
  })
  const stop = () => {
    signal("SIGTERM")
    const timer = setTimeout(() => signal("SIGKILL"), GRACE_SECONDS * 1000)
    return ended.finally(() => clearTimeout(timer))
  }
  return { child, ended, stop }
}
