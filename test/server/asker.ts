// Asks the answer function directly, with no socket.
import { Counters } from "../../src/server/answer/counters.js";
import { Responder } from "../../src/server/answer/responder.js";
import { NamedClient } from "../../src/server/request.js";
import { decodeMessage, encodeMessage, Name, parseType } from "../../src/wire/index.js";
import { APEX } from "../lab/zones.js";

export function query(name: string, type: string, draft = {}) {
  const question = {
    name: name === "@" ? APEX : Name.parse(name, APEX),
    type: parseType(type),
    class: 1,
  };
  return encodeMessage({ id: 7, questions: [question], ...draft });
}

export function askerOf(
  authority,
  { policy = {}, ...options }: { policy?: object; [key: string]: unknown } = {},
) {
  const responder = new Responder(authority, {
    policy: { secret: Buffer.alloc(20), handsOffOutside: false, offersRecursion: false, ...policy },
    counters: new Counters(),
    nowMs: () => 0,
    ...options,
  });
  const out = Buffer.alloc(65535);
  const send = (packet: Buffer, { tcp = false, from = "192.0.2.99" } = {}) => {
    const length = responder.respond(packet, 0, packet.length, new NamedClient(tcp, from), out, 0);
    return length > 0 ? { ...decodeMessage(out.subarray(0, length)), length } : undefined;
  };
  const ask = (
    name: string,
    type: string,
    { tcp = false, from = undefined, ...draft }: Record<string, unknown> = {},
  ) => send(query(name, type, draft), { tcp, from });
  return { ask, send, responder };
}
