/**
 * What a run and the keeper of a local engine say to each other: lines of JSON over a loopback socket.
 * A lease is an open connection, so it ends with its process, however that ends.
 */
import type { Socket } from "node:net"
import * as path from "node:path"
import { createInterface } from "node:readline"
import type { Recipe } from "./ClassArchive.js"
import type { Metastore } from "./Metastore.js"
import type { Properties } from "./PropertiesFile.js"

/** Where an engine is to live. */
export interface Slot {
  readonly folder: string
  readonly port: number
  readonly token: string
}

/** What a run must know of an engine that another run may have started. */
export interface Facts {
  readonly master: string
  /** False where only a test can tell. */
  readonly sharesFiles: boolean
}

export interface Launch {
  readonly engine: "spark" | "sail"
  /** For a Spark that has no class-data archive yet. */
  readonly recipe?: Recipe | undefined
  readonly title: string
  readonly argv: ReadonlyArray<string>
  readonly env: NodeJS.ProcessEnv
  /** Files to delete once the engine has read them. */
  readonly temporary: ReadonlyArray<string>
  /** Folders to delete when it has ended. */
  readonly leftovers?: ReadonlyArray<string>
  /** Files that it has taken settings from. When one changes, the next run gets a new engine. */
  readonly watched?: ReadonlyArray<string>
  readonly metastore?: Metastore | undefined
  readonly facts: Facts
  /** The master and the sizes that it has, and those that it would have if the config stated none. */
  readonly sizes?: { readonly own: Properties; readonly usual: Properties }
}

/** The least that an engine must have in common with a client for its tables to be the ones that are meant. */
export interface Reach {
  /** A hash of the settings and the environment that decide which tables there are. */
  readonly catalog: string
  readonly connectors: ReadonlyArray<string>
}

/** What the keeper reads from its standard input. */
export interface Orders extends Slot, Launch {
  readonly fingerprint: string
  readonly reach?: Reach
  /** To mask in the engine's log. */
  readonly secrets: ReadonlyArray<string>
}

/** The file through which runs find the keeper. It holds the token, so only its owner can read it. */
export interface State {
  readonly format: 1
  readonly pid: number
  readonly port: number
  readonly token: string
  /** The keeper greets with it, so that the token never goes to a stranger who has since taken the port. */
  readonly id: string
}

/** Spark knows a session by its user and its id, and the keeper must find those of killed runs. */
export const LOCAL_USER = "sparkwright"

export const stateFile = (folder: string): string => path.join(folder, "state.json")
/** Emptied when an engine starts and when it ends. */
export const scratchOf = (folder: string): string => path.join(folder, "scratch")
export const logFile = (folder: string): string => path.join(folder, "engine.log")

export interface Status {
  readonly engine: string
  readonly state: "starting" | "running" | "stopping"
  readonly pid: number | undefined
  /** Where it listens, on 127.0.0.1. */
  readonly port: number
  readonly leases: number
  readonly started_at: string
  /** When it will stop if no run comes. */
  readonly stops_at?: string | undefined
  readonly log: string
}

export type Request =
  | {
      readonly op: "lease"
      readonly token: string
      readonly fingerprint: string
      readonly sizes: Properties
      /** Given by a client that takes any engine with this reach. */
      readonly reach?: Reach | undefined
      readonly session: string
      readonly keepWarmSeconds: number
      readonly secrets: ReadonlyArray<string>
    }
  /** `interrupted` casts doubt on the engine, and after `retire` it does not stay warm. */
  | { readonly op: "release" | "status" | "stop" | "archive" | "interrupted" | "retire"; readonly token: string }

export type Reply =
  | { readonly is: "hello"; readonly id: string }
  | { readonly is: "ready"; readonly port: number; readonly facts: Facts }
  /** The engine has other settings, is unfit, or is stopping. The connection closes when it has stopped. */
  | { readonly is: "busy"; readonly leases: number }
  | { readonly is: "archived"; readonly built: boolean }
  | { readonly is: "status"; readonly status: Status }

const covers = (own: Reach | undefined, wanted: Reach | undefined): boolean =>
  wanted !== undefined &&
  own?.catalog === wanted.catalog &&
  wanted.connectors.every((name) => own.connectors.includes(name))

/** A config that states a size shares an engine with one that gets the same from the site or by default. */
export const suits = ({ fingerprint, sizes, reach }: Orders, request: Extract<Request, { op: "lease" }>): boolean =>
  covers(reach, request.reach) ||
  (fingerprint === request.fingerprint &&
    Object.entries(sizes?.own ?? {}).every(([key, value]) => (request.sizes[key] ?? sizes?.usual[key]) === value))

export const send = (socket: Socket, message: Request | Reply): void => {
  if (socket.writable) socket.write(`${JSON.stringify(message)}\n`)
}

/** Anything that is not one of our messages ends the connection. */
export const onMessage = <A>(socket: Socket, handle: (message: A) => void): void => {
  socket.setNoDelay(true).on("error", () => socket.destroy())
  createInterface({ input: socket })
    .on("error", () => socket.destroy())
    .on("line", (line) => {
      try {
        handle(JSON.parse(line))
      } catch {
        socket.destroy()
      }
    })
}
