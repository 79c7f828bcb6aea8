// The least that node:dgram can do: send each query back, marked as a response.
import { createSocket } from "node:dgram";

const socket = createSocket("udp4", (packet, { port, address }) => {
  packet[2] |= 0x80;
  socket.send(packet, port, address);
});
socket.bind(Number(process.argv[2]), "127.0.0.1", () => console.log("ready"));
