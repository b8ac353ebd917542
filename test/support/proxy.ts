/** A loopback proxy in front of a test's own server, which can cut its connections. */
import * as net from "node:net"

/** `fromServer` and `fromClient` see each chunk, and return false to drop it and cut all connections. */
export const startProxy = async (targetPort, { fromServer = () => true, fromClient = () => true } = {}) => {
  const sockets = new Set()
  const proxy = { cuts: 0, refusing: false }
  proxy.cut = () => {
    proxy.cuts++
    for (const socket of sockets) socket.destroy()
  }
  const relay = (from, to, allow) => {
    sockets.add(from)
    from.on("data", (chunk) => (allow(chunk, proxy) ? to.write(chunk) : proxy.cut()))
    from
      .on("error", () => {})
      .on("close", () => {
        sockets.delete(from)
        to.destroy()
      })
  }
  const server = net.createServer((client) => {
    if (proxy.refusing) return client.destroy()
    const upstream = net.connect(targetPort, "127.0.0.1")
    relay(client, upstream, fromClient)
    relay(upstream, client, fromServer)
  })
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve))
  proxy.port = server.address().port
  proxy.close = () => {
    proxy.cut()
    server.close()
  }
  return proxy
}

export const freePort = async () => {
  const server = net.createServer()
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve))
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}

export const accepts = (port) =>
  new Promise((resolve) => {
    const socket = net
      .connect(port, "127.0.0.1", () => resolve(socket.destroy().destroyed))
      .on("error", () => resolve(false))
  })
