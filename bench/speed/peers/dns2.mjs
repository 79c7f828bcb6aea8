// A plain server on dns2, which looks each question up in a Map.
import { readFileSync } from "node:fs";
import dns2 from "dns2";

const { Packet } = dns2;
const FIELDS = {
  A: ([address]) => ({ address }),
  SRV: ([priority, weight, port, target]) => ({
    priority: +priority,
    weight: +weight,
    port: +port,
    target,
  }),
  TXT: ([quoted]) => ({ data: JSON.parse(quoted) }),
  PTR: ([domain]) => ({ domain }),
};

const names = new Map();
for (const line of readFileSync(process.argv[3], "utf8").split("\n")) {
  const [name, ttl, , type, ...data] = line.split(" ").map((word) => word.replace(/\.$/, ""));
  if (!FIELDS[type]) continue;
  const record = {
    name,
    type: Packet.TYPE[type],
    class: Packet.CLASS.IN,
    ttl: +ttl,
    ...FIELDS[type](data),
  };
  names.set(name, [...(names.get(name) ?? []), record]);
}

const server = dns2.createUDPServer((request, send) => {
  const response = Packet.createResponseFromRequest(request);
  const [{ name, type }] = request.questions;
  const records = names.get(name.toLowerCase());
  response.header.rcode = records ? 0 : 3;
  response.answers = records?.filter((record) => record.type === type) ?? [];
  send(response);
});
await server.listen(Number(process.argv[2]), "127.0.0.1");
console.log("ready");
