import { createSocket } from "node:dgram";
import { rcodeName } from "../../src/wire/index.js";
import type { Server } from "../lab/dig.js";
import { query } from "../server/asker.js";

const [STEADY, RANDOM] = [1, 2];

/** About 2,000 queries a second, a third of them for random names. Counts the rcodes of the rest. */
export function startLoad({ address, port }: Server, names: string[]) {
  const counts: Record<string, number> = { sent: 0, NXDOMAIN: 0 };
  const packets = names.flatMap((name) =>
    ["SRV", "TXT"].map((type) => query(`${name}._http._tcp`, type, { id: STEADY })),
  );
  const socket = createSocket("udp4", (reply) => {
    const rcode = rcodeName(reply[3] & 0xf);
    if (reply.readUInt16BE(0) === STEADY) counts[rcode] = (counts[rcode] ?? 0) + 1;
  });
  const timer = setInterval(() => {
    const strangers = names.map((name) => query(`${name}${counts.sent}.h1`, "A", { id: RANDOM }));
    for (const packet of [...packets, ...strangers]) socket.send(packet, port, address);
    counts.sent += packets.length;
  }, 6);
  return {
    counts,
    stop() {
      clearInterval(timer);
      socket.close();
    },
  };
}
