/** A run's connection to the keeper of its working directory. */
import { createHash } from "node:crypto"
import * as fs from "node:fs"
import * as net from "node:net"
import * as path from "node:path"
import { Effect, Mailbox, Option, type Scope } from "effect"
import { stateDir } from "../Disk/Folders.js"
import { within } from "../RealTime.js"
import { onMessage, type Reply, type Request, type State, send, stateFile } from "./KeeperProtocol.js"

export interface KeeperClient {
  readonly token: string
  readonly say: (request: Request) => void
  /** The next reply, or `undefined` once the keeper has hung up. */
  readonly hear: Effect.Effect<Reply | undefined>
  readonly isOpen: () => boolean
}

/** Working directories may share a state directory, but never an engine. */
export const engineFolder = (engine: string): string =>
  path.join(stateDir(), "engines", `${engine}-${createHash("sha256").update(process.cwd()).digest("hex").slice(0, 8)}`)

const liveState = (folder: string): State | undefined => {
  try {
    const state: State = JSON.parse(fs.readFileSync(stateFile(folder), "utf8"))
    process.kill(state.pid, 0)
    return state.format === 1 && Number.isInteger(state.port) && state.port > 0 && state.port < 65536
      ? state
      : undefined
  } catch {
    return undefined
  }
}

/** Gives `undefined` if no keeper is there, whatever a stale state file says. */
export const call = (folder: string): Effect.Effect<KeeperClient | undefined, never, Scope.Scope> =>
  Effect.gen(function* () {
    const state = liveState(folder)
    if (!state) return undefined
    const replies = yield* Mailbox.make<Reply>()
    const socket = yield* Effect.acquireRelease(
      Effect.sync(() => net.connect(state.port, "127.0.0.1")),
      (socket) => Effect.sync(() => socket.destroy()),
    )
    onMessage<Reply>(socket, (reply) => replies.unsafeOffer(reply))
    socket.on("close", () => Effect.runFork(replies.end))
    const hear = Effect.map(Effect.option(replies.take), Option.getOrUndefined)
    const hello = yield* Effect.orElseSucceed(within(hear, "10 seconds"), () => undefined)
    if (hello?.is !== "hello" || hello.id !== state.id) return undefined
    return { token: state.token, say: (request) => send(socket, request), hear, isOpen: () => !socket.destroyed }
  })
