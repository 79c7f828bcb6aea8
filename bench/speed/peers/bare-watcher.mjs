// The least that a Docker client can do: on each event, inspect. It answers any datagram with the
// name of the container that it inspected last.
import { createSocket } from "node:dgram";
import { get } from "node:http";
import { createInterface } from "node:readline";
import { json } from "node:stream/consumers";

const request = (path) =>
  new Promise((resolve) => get({ socketPath: process.argv[3], path }, resolve));
let latest = "none";

const socket = createSocket("udp4", (_, { port, address }) => socket.send(latest, port, address));
socket.bind(Number(process.argv[2]), "127.0.0.1");
const events = createInterface(await request("/events"));
console.log("ready");
for await (const line of events) {
  latest = (await json(await request(`/containers/${JSON.parse(line).Actor.ID}/json`))).Name;
}
