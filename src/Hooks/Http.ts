/** Sends a hook's data to a service. */
import { Effect, Schedule } from "effect"
import { onRealTime } from "../RealTime.js"

/** Tries again on what may pass. A user and password in the URL become basic authentication. */
export const send = (
  method: "PUT" | "POST",
  address: string,
  headers: Readonly<Record<string, string>>,
  body: string,
): Effect.Effect<void, Error> => {
  const request = Effect.tryPromise({
    try: async (signal) => {
      const url = new URL(address)
      const login =
        url.username &&
        `Basic ${Buffer.from(`${decodeURIComponent(url.username)}:${decodeURIComponent(url.password)}`).toString("base64")}`
      Object.assign(url, { username: "", password: "" })
      const response = await fetch(url, {
        method,
        body,
        signal,
        headers: { ...(login ? { authorization: login } : {}), ...headers },
      })
      return { status: response.status, text: await response.text() }
    },
    catch: (cause) =>
      Object.assign(
        new Error(
          `Cannot reach ${address}: ${((cause as Error).cause as Error | undefined)?.message || (cause as Error).message}`,
        ),
        { passing: true },
      ),
  })
  return Effect.flatMap(request, ({ status, text }) =>
    status < 300
      ? Effect.void
      : Effect.fail(
          Object.assign(new Error(`${address} answered ${status} ${text.trim().slice(0, 200)}`), {
            passing: status === 429 || status >= 500,
          }),
        ),
  ).pipe(
    Effect.retry({ times: 2, schedule: Schedule.exponential("100 millis"), while: (error) => error.passing }),
    onRealTime,
  )
}
