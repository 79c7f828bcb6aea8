// Real Knot and BIND primaries that take signed updates (RFC 2136).
import { streamTcp } from "../../src/transport/exchange.js";
import { Class, encodeMessage, Name, soaOf, Type } from "../../src/wire/index.js";
import { dig, type Server } from "./dig.js";
import type { Lab } from "./lab.js";
import { startBind, startKnot } from "./name-servers.js";
import { waitFor } from "./process.js";
import { PROVIDER_ZONE, type Step } from "./provider.js";
import { records } from "./zones.js";

export const TSIG_SECRET = Buffer.from("thirty-two bytes of a lab secret").toString("base64");
const APEX = Name.parse(PROVIDER_ZONE);
const ZONE_TEXT = "@ 60 SOA ns.example.net. hostmaster 1 60 60 60 60\n@ 60 NS ns.example.net.\n";
const MIRRORED = /^\S+\s+\d+\s+IN\s+(A|AAAA|CNAME|PTR|SRV|TXT)\s/;

/** The records of mirrored types that a server gives dig in a zone transfer. */
export async function transferByDig(server: Server) {
  const { text } = await dig(server, PROVIDER_ZONE, "AXFR", "+time=20");
  if (!text.includes("XFR size")) throw new Error(`the transfer failed:\n${text}`);
  const lines = text.split("\n").filter((line) => MIRRORED.test(line));
  return records(lines.join("\n"), APEX);
}

export interface UpdateServerOptions {
  /** Added to the zone file. */
  records?: string;
  /** Added to the zone's entry in the server's configuration. */
  zoneConfig?: string;
}

/** On loopback, which may also transfer the zone without the key. */
export async function startUpdateServer(
  lab: Lab,
  kind: "knot" | "bind",
  { records: more = "", zoneConfig = "" }: UpdateServerOptions = {},
) {
  const zones = { [PROVIDER_ZONE]: `${ZONE_TEXT}${more.replace(/^ +/gm, "")}\n` };
  const server = await (kind === "knot"
    ? startKnot(lab.local, {
        zones,
        config: `key:\n  - id: mirror\n    algorithm: hmac-sha256\n    secret: ${TSIG_SECRET}
acl:\n  - id: signed\n    key: mirror\n    action: [update, transfer]
  - id: local\n    address: 127.0.0.1\n    action: transfer`,
        zoneConfig: `    acl: [signed, local]\n    zonefile-sync: -1\n    journal-max-depth: 100000\n${zoneConfig}`,
      })
    : startBind(lab.local, {
        zones,
        config: `key mirror { algorithm hmac-sha256; secret "${TSIG_SECRET}"; };`,
        serverConfig: "max-ixfr-ratio unlimited; max-journal-size unlimited;",
        zoneConfig: `allow-update { key mirror; }; allow-transfer { key mirror; 127.0.0.1; }; ${zoneConfig}`,
      }));
  const { command } = server.process;

  return {
    server,
    port: server.port,
    env: (port = server.port) => ({
      DDNSSD_BACKEND: "rfc2136",
      DDNSSD_RFC2136_SERVER: `127.0.0.1:${port}`,
      DDNSSD_RFC2136_ZONE: PROVIDER_ZONE,
      DDNSSD_RFC2136_TSIG_KEY: `hmac-sha256:mirror:${TSIG_SECRET}`,
    }),
    dump: () => transferByDig(server),
    history: () => readJournal(server),
    stop: () => server.process.stop(),
    freeze: () => server.process.signal("SIGSTOP"),
    thaw: () => server.process.signal("SIGCONT"),
    async start() {
      server.process = lab.local.start(command);
      await waitFor(
        kind,
        async () => (await dig(server, "+tcp", PROVIDER_ZONE, "SOA")).answer.length,
      );
    },
  };
}

/** An IXFR from the first serial replays every update. */
async function readJournal(server: Server) {
  const request = encodeMessage({
    questions: [{ name: APEX, type: Type.IXFR, class: Class.IN }],
    authorities: records(ZONE_TEXT, APEX).slice(0, 1),
  });
  const steps: Step[] = [];
  let newest: number, list: Step["added"];
  let soas = 0;
  for await (const { message } of streamTcp(server, request, AbortSignal.timeout(20_000))) {
    for (const record of message.answers) {
      if (record.type !== Type.SOA) {
        list.push(record);
        continue;
      }
      const { serial } = soaOf(record);
      newest ??= serial;
      const opensStep = soas++ % 2 === 1;
      if (serial === newest && (opensStep || newest === 1)) return steps;
      if (opensStep) steps.push({ added: [], removed: [] });
      list = steps.at(-1)?.[opensStep ? "removed" : "added"];
    }
  }
  throw new Error("the journal ended early");
}
