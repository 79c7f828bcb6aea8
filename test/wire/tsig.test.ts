import { createHmac } from "node:crypto";
import { describe, expect, test } from "vitest";
import {
  Class,
  decodeMessage,
  encodeMessage,
  encodeUint,
  Flag,
  FormatError,
  parseTsigKey,
  rejectUnknownKey,
  toBuffer,
  TsigError,
  TsigExchange,
  Type,
} from "../../src/wire/index.js";
import { APEX } from "../lab/zones.js";

const NOW = Date.UTC(2026, 0, 1);
const SECRET = Buffer.alloc(32, "transfer");
const REQUEST = encodeMessage({
  id: 7,
  questions: [{ name: APEX, type: Type.AXFR, class: Class.IN }],
});
const REPLY = encodeMessage({ id: 7, flags: Flag.QR });

function end(name = "hmac-sha256:xfr", now = NOW) {
  return new TsigExchange(parseTsigKey(`${name}:${SECRET.toString("base64")}`), () => now);
}

const verify = (exchange: TsigExchange, packet: Buffer) =>
  exchange.verify(packet, decodeMessage(packet));
/** In a signature with no other data, six bytes follow the MAC. */
const macOf = (packet: Buffer, bytes = 32) => packet.subarray(-6 - bytes, -6);

function withMac(packet: Buffer, mac: Buffer) {
  const { signature, ...message } = decodeMessage(packet);
  const { data } = signature.record;
  const cut =
    data.slice(0, -40) + encodeUint(mac.length, 2) + mac.toString("latin1") + data.slice(-6);
  return encodeMessage({ ...message, additionals: [{ ...signature.record, data: cut }] });
}

test.each([
  [
    "hmac-sha256",
    [
      "c9e837772ddd8bffc3c12dd753ca07f04a26f2c3d947d56399d688e22a9ca450",
      "3db91489680a5805294312133466626cbd1f051e9a31ed5f082eb7d2d21219e4",
      "624d4187121db89a8aa95cbfd831c535e3bcae46a8509de519de00c1fce35c27",
    ],
  ],
  [
    "hmac-sha512",
    [
      "c0bcf2a061d9ed0e29fee2d4081fcd17960e0cc36da2eddd01db10019559327d5fe8ba989b13ff0e095564d5392ba13b33269948d4b3f5e24127768293422426",
      "9eda9c28e1dc280eb6be20f3942401497d7539c8b5e222ed19cff07f1cc0e66aae793adc9e65ef0595d1111b53b3d75c6c6a1a3863bfb718f1fce5fb7fa6139d",
      "230f92f47aa6fcc82c12510a11021d3f7b0021900d062726492b7c391a7f014256ab36a58102018f6df859832be12ffd8245449aa71360aa56d2764f12d75f5d",
    ],
  ],
])(
  "%s: a request and two replies get the MACs that dnspython 2.3 gives them",
  (algorithm, macs) => {
    const [client, server] = [end(`${algorithm}:xfr`), end(`${algorithm}:xfr`)];
    const request = client.sign(REQUEST);
    expect(verify(server, request)).toBe("valid");
    const replies = [server.sign(REPLY), server.sign(REPLY)];
    expect(
      [request, ...replies].map((each) => macOf(each, macs[0].length / 2).toString("hex")),
    ).toEqual(macs);
    expect(replies.map((reply) => verify(client, reply))).toEqual(["valid", "valid"]);
    expect(request.length - REQUEST.length).toBe(client.overhead);
  },
);

describe("RFC 8945 §5.2: checking a request", () => {
  const signed = end().sign(REQUEST);
  const flipped = (at: number) => Buffer.from(signed).fill(signed[at] ^ 1, at, at + 1);

  test.each([
    ["no signature", REQUEST, "unsigned"],
    ["the key's name in another case", end("HMAC-SHA256:XFR.").sign(REQUEST), "valid"],
    ["an ID that a forwarder changed", flipped(1), "valid"],
    ["a changed question", flipped(14), "BADSIG"],
    ["an empty MAC", withMac(signed, Buffer.alloc(0)), "BADSIG"],
    ["half a MAC", withMac(signed, macOf(signed).subarray(0, 16)), "BADTRUNC"],
    ["another key", end("hmac-sha256:old").sign(REQUEST), "BADKEY"],
    ["another algorithm", end("hmac-sha512:xfr").sign(REQUEST), "BADKEY"],
    ["an old signature", end(undefined, NOW - 301_000).sign(REQUEST), "BADTIME"],
  ])("%s", (_, packet, verdict) => {
    expect(verify(end(), packet)).toBe(verdict);
  });

  test.each([15, 33])("§5.2.2.1: a MAC of %i bytes is malformed", (bytes) => {
    expect(() => verify(end(), withMac(signed, Buffer.alloc(bytes)))).toThrow(FormatError);
  });

  test("§5.2.3: BADTIME is signed, at the client's time, and tells the server's", () => {
    const [client, server] = [end(undefined, NOW - 3600_000), end()];
    const reply = server.reject(REPLY, verify(server, client.sign(REQUEST)));
    expect([verify(client, reply), client.peerError]).toEqual(["valid", TsigError.BADTIME]);
    expect(reply.readUIntBE(reply.length - 6, 6)).toBe(NOW / 1000);
  });

  test("§5.3.2: BADKEY is not signed, whether the server has another key or none", () => {
    const [client, server] = [end(), end("hmac-sha256:new")];
    const request = client.sign(REQUEST);
    const reply = server.reject(REPLY, verify(server, request));
    expect([verify(client, reply), client.peerError]).toEqual(["BADSIG", TsigError.BADKEY]);
    expect(rejectUnknownKey(REPLY, decodeMessage(request).signature.record)).toEqual(reply);
  });
});

describe("RFC 8945 §5.3.1: checking a transfer", () => {
  function started() {
    const [client, server] = [end(), end()];
    verify(server, client.sign(REQUEST));
    return { client, server, first: server.sign(REPLY) };
  }

  test("the first reply must be signed, and none may be left out", () => {
    const { client, server, first } = started();
    expect(verify(client, REPLY)).toBe("unsigned");
    expect(verify(client, first)).toBe("valid");
    server.sign(REPLY);
    expect(verify(client, server.sign(REPLY))).toBe("BADSIG");
  });

  test("99 unsigned messages are covered by the next signature, and 100 are too many", () => {
    const { client, server, first } = started();
    verify(client, first);
    for (let i = 0; i < 99; i++) expect(verify(client, REPLY)).toBe("valid");
    expect([verify(client, REPLY), client.isSettled]).toEqual(["unsigned", false]);

    const timers = toBuffer(encodeUint(NOW / 1000, 6) + encodeUint(300, 2));
    const covered = [Buffer.of(0, 32), macOf(first), ...Array(100).fill(REPLY), timers];
    const mac = createHmac("sha256", SECRET).update(Buffer.concat(covered)).digest();
    expect(verify(client, withMac(server.sign(REPLY), mac))).toBe("valid");
    expect(client.isSettled).toBe(true);
  });
});

test.each([
  "c2VjcmV0",
  "xfr:c2VjcmV0",
  "hmac-md5:xfr:c2VjcmV0",
  "hmac-sha256::c2VjcmV0",
  "hmac-sha256:xfr:",
  "hmac-sha256:xfr:c2VjcmV0!",
  "hmac-sha256:xfr:c2VjcmV0:more",
])("%s is no key, and the error does not repeat it", (text) => {
  expect(() => parseTsigKey(text)).toThrow(FormatError);
  expect(() => parseTsigKey(text)).not.toThrow(/c2VjcmV0/);
});
