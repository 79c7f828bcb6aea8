// Independent mDNS programs, run in a host of the lab.
import { fileURLToPath } from "node:url";
import { decodeMessage } from "../../src/wire/index.js";
import type { Host } from "../lab/lab.js";

export const PYTHON = "/usr/bin/python3";
const ROOT = fileURLToPath(new URL("../..", import.meta.url));

export async function zeroconf(host: Host, type: string, instance: string) {
  const program = `
import json, sys, zeroconf
info = zeroconf.Zeroconf().get_service_info(sys.argv[1], sys.argv[2], 10000)
txt = {key.decode(): value.decode() for key, value in info.properties.items()}
print(json.dumps(dict(host=info.server, port=info.port, addresses=info.parsed_addresses(), txt=txt)))`;
  const full = `${type}.local.`;
  return JSON.parse(await host.run([PYTHON, "-c", program, full, `${instance}.${full}`]));
}

/** The first response that multicast-dns gets to one question. */
export async function multicastDns(host: Host, address: string, name: string, type: string) {
  const program = `
const [address, name, type] = process.argv.slice(1);
const mdns = require("multicast-dns")({ interface: address, bind: "0.0.0.0" });
mdns.on("response", ({ answers, additionals }) => {
  if (answers[0]?.name !== name) return;
  console.log(JSON.stringify([...answers, ...additionals]));
  process.exit();
});
mdns.query(name, type);
setTimeout(() => process.exit(1), 10000);`;
  const command = [process.execPath, "-e", program, address, name, type];
  return JSON.parse(await host.run(command, { cwd: ROOT }));
}

/** Records the mDNS packets that reach an interface, as they are on the wire. */
export async function capture(host: Host, device = "eth0") {
  const program = `
import json, socket, sys
s = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(3))
s.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
s.bind((sys.argv[1], 0))
print("ready", file=sys.stderr, flush=True)
while True:
    p, (_, kind, direction, *_) = s.recvfrom(65535)
    if direction == socket.PACKET_OUTGOING: continue
    if kind == 0x800 and p[9] == 17: family, ttl, source, udp = 4, p[8], socket.inet_ntoa(p[12:16]), p[20:]
    elif kind == 0x86dd and p[6] == 17: family, ttl, source, udp = 6, p[7], socket.inet_ntop(socket.AF_INET6, p[8:24]), p[40:]
    else: continue
    if udp[:2] == (5353).to_bytes(2, "big"):
        print(json.dumps(dict(family=family, ttl=ttl, source=source, hex=udp[8:].hex())), flush=True)`;
  const sniffer = host.start([PYTHON, "-c", program, device]);
  await sniffer.waitForOutput(/ready/);
  return () =>
    sniffer.stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .map(({ hex, ...packet }) => ({
        ...packet,
        message: decodeMessage(Buffer.from(hex, "hex")),
      }));
}

/** Sends one datagram to port 5353 of another host of the lab. */
export function sendDatagram(host: Host, from: string, to: string, packet: Buffer) {
  const program = `
import socket, sys
s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
s.bind((sys.argv[1], 0))
s.sendto(sys.stdin.buffer.read(), (sys.argv[2], 5353))`;
  return host.run([PYTHON, "-c", program, from, to], { input: packet });
}
