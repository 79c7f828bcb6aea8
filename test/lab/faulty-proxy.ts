import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import type { Lab } from "./lab.js";

/** Passes TCP to a port of loopback, and breaks connections as a bad network would. */
export async function startFaultyProxy(lab: Lab, upstreamPort: number) {
  const sockets = new Set<Socket>();
  const proxy = {
    port: 0,
    /** Every connection is cut as soon as it says anything. */
    isDown: false,
    /** Asked for each piece of a reply, which the server has by then acted on. */
    losesReply: () => false,
    lostReplies: 0,
  };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: upstreamPort, host: "127.0.0.1", noDelay: true });
    const cut = () => [client, upstream].forEach((socket) => socket.destroy());
    for (const socket of [client, upstream]) {
      sockets.add(socket.on("error", cut).on("close", () => sockets.delete(socket)));
    }
    client.on("close", cut).on("data", (chunk) => (proxy.isDown ? cut() : upstream.write(chunk)));
    upstream.on("end", () => client.end());
    upstream.on("data", (chunk) => {
      if (!proxy.losesReply()) return client.write(chunk);
      proxy.lostReplies++;
      return cut();
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  proxy.port = (server.address() as AddressInfo).port;
  lab.defer(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return proxy;
}
