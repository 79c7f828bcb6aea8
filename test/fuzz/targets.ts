// The parsers that are ours. Each `check` takes any bytes, and throws only if a promise is broken.
import assert from "node:assert/strict";
import { MakoError, translateMako } from "../../src/client/render/mako.js";
import { fromInspection } from "../../src/docker/container.js";
import { publish } from "../../src/docker/publication.js";
import * as wire from "../../src/wire/index.js";
import { parseZone } from "../../src/zone/master-file.js";
import { OPTIONS } from "../docker/options.js";
import { inspection } from "../lab/fake-docker.js";
import { APEX, newZone, owner, records } from "../lab/zones.js";
import { askerOf, query } from "../server/asker.js";

const ZONE_TEXT = `$ORIGIN dnssd.internal.
$TTL 1h30m
a IN A 192.0.2.1
  AAAA 2001:db8::1 ; a comment
*.w CNAME a
sub NS ns.sub
_http._tcp 60 PTR Caf\\195\\169._http._tcp
Caf\\195\\169._http._tcp SRV ( 0 0 80
 a )
 TXT "k=v" bare
m MX 1 a
m CAA 0 issue "ca"
m TLSA 3 1 1 abcd
m TYPE99 \\# 2 0102
`;

const ZONE_RECORDS = parseZone(ZONE_TEXT, APEX, 60);
const KEY = wire.parseTsigKey("hmac-sha256:key:c2VjcmV0");
const SIGNED_QUERY = query("@", "AXFR", { edns: {} });
const { send } = askerOf(newZone({ ...owner("all", ""), records: ZONE_RECORDS }));
const texts = (...all) => all.map((text) => Buffer.from(text));

/** Undefined if the input is refused in the proper way. */
function attempt(parse, refusal: new (...args: never[]) => Error = wire.FormatError) {
  try {
    return parse();
  } catch (error) {
    if (error instanceof refusal) return undefined;
    throw error;
  }
}

function assertEncodes(answers) {
  for (const record of answers)
    assert.deepEqual(wire.decodeMessage(wire.encodeMessage({ answers: [record] })).answers, [
      record,
    ]);
}

export const TARGETS = {
  messages: {
    seeds: [
      query("a", "A"),
      query("x.w", "SRV", { edns: { options: [{ code: 10, data: "12345678" }] } }),
      query("_http._tcp", "PTR", { answers: ZONE_RECORDS, authorities: [newZone().soa], edns: {} }),
    ],
    words: ["\0\0\x29\x04", "\x03sub", "\x01*", "\0\x01", "\0\x21", "\0\x2f"],
    check(input) {
      const message = wire.tryDecodeMessage(input);
      if (message && !message.signature)
        assert.deepEqual(wire.decodeMessage(wire.encodeMessage(message)), message);
      // `send` decodes the reply. The server's quick reader must agree with the general one.
      const reply = send(input);
      if (!reply) return;
      assert.ok(reply.length <= 1232 && reply.id === input.readUInt16BE(0));
      if (!message)
        assert.ok(
          [wire.Rcode.FORMERR, wire.Rcode.NOTIMP, wire.Rcode.BADVERS].includes(reply.rcode),
        );
      if (message && reply.questions.length > 0)
        assert.deepEqual(reply.questions, message.questions);
    },
  },

  names: {
    seeds: texts("a.b.", "Caf\\195\\169\\032v1\\.2._http._tcp", "é\\\\.x"),
    words: [".", "\\", "\\.", "\\000", "\\255", "@", "é"],
    check(input) {
      const name = attempt(() => wire.Name.parse(input.toString(), APEX));
      if (!name) return;
      assert.equal(wire.Name.parse(name.toString()).wire, name.wire);
      assert.equal(wire.Name.fromLabels(name.labels()).wire, name.wire);
      assert.ok(name.isWithin(name.parent()) && /^[!-~]+$/.test(name.toString()));
      assertEncodes([wire.ptrRecord(name, 0, name.parent())]);
    },
  },

  "zone-file": {
    seeds: texts(ZONE_TEXT, "@ SOA a b 1 2h 3 4 5\n@ SSHFP 1 1 ab\n"),
    words: [
      "\n",
      " ",
      "(",
      ")",
      '"',
      ";",
      "\\",
      "\\# ",
      "$TTL ",
      "$ORIGIN ",
      "@",
      "TYPE",
      " IN ",
      " CNAME ",
      " NSEC ",
      "4294967296",
    ],
    check(input) {
      const parsed = attempt(() => parseZone(input.toString(), APEX, 60));
      if (!parsed) return;
      assert.deepEqual(records(parsed.map(wire.formatRecord).join("\n")), parsed);
      assertEncodes(parsed);
      newZone({
        ...owner("file", ""),
        records: parsed.filter(({ type }) => type !== wire.Type.SOA),
      });
    },
  },

  labels: {
    // The container's name, then a line for each label.
    seeds: texts(
      "web\ndnssd._http.port=80\ndnssd._http.instance=Café\ndnssd._http.aliases=a,*.b\ndnssd._http.tag.k=v\ndnssd._http.tags=x\ry",
      "db\norg.discourse.service._pg.1.port=80\ndnssd._pg.1.protocol=both\ndnssd._pg.1.subtypes=_a\ndnssd.network=bridge\ndnssd.ignore-expose=",
    ),
    words: [
      "\ndnssd._http.",
      "\ndnssd._",
      ".port=80",
      "weight=",
      "tag.",
      "txtvers",
      ".",
      ",",
      "=",
      "*",
      "h1",
      "_tcp",
      "\ncom.docker.compose.service=",
      "\ncom.docker.compose.project=",
    ],
    check(input) {
      const [name, ...lines] = input.toString().split("\n");
      const labels = Object.fromEntries(lines.map((line) => line.split(/=(.*)/s, 2)));
      const container = fromInspection(inspection({ name, labels, address: "172.17.0.2" }));
      const published = publish(container, { ...OPTIONS, autoNames: true });
      assertEncodes(published.records);
      for (const { name: at, type } of published.records) {
        assert.ok(at.isBelow(APEX) && !at.equals(OPTIONS.host));
        assert.equal(at.isWithin(OPTIONS.host), type === wire.Type.A);
        assert.ok(at.firstLabel !== "*" || type === wire.Type.CNAME);
      }
      assert.ok(published.problems.every(({ reason, fix }) => reason && fix));
    },
  },

  tsig: {
    seeds: [new wire.TsigExchange(KEY, () => 0).sign(SIGNED_QUERY)],
    words: ["\0\x20", "\0\x10", "\x03KEY", "\0\xfa"],
    check(input) {
      const message = wire.tryDecodeMessage(input);
      const exchange = new wire.TsigExchange(KEY, () => 0);
      const verdict = message && attempt(() => exchange.verify(input, message));
      // Only the ID may differ from what was signed, as the record carries the original.
      if (verdict === "valid")
        assert.deepEqual(input.subarray(12, message.signature.offset), SIGNED_QUERY.subarray(12));
      else if (verdict && verdict !== "unsigned")
        assert.ok(wire.decodeMessage(exchange.reject(SIGNED_QUERY, verdict)).signature);
    },
  },

  mako: {
    seeds: texts(
      "## note\n% for s in web.servers:\n  ${s.hostname.split('.')[0]}:${s.port * 2}\n% endfor\n",
      '% if a is None and not b:\n{{ x }} \\\n% elif len(c) > 1:\n%% ${"}" | h}\n% else:\n<%doc>x</%doc>\n% endif\n',
    ),
    words: [
      "${",
      "}",
      "\n% ",
      "for ",
      "if ",
      "end",
      ":\n",
      "<%",
      "%>",
      "{%",
      "{#",
      "'",
      '"',
      "\\\n",
      "##",
      "(",
      "]",
      "|",
    ],
    check(input) {
      const source = input.toString().replaceAll("\r", "");
      const jinja = attempt(() => translateMako(source), MakoError);
      // Errors in the Jinja must point at the right line of the Mako.
      if (jinja !== undefined)
        assert.equal(jinja.trimEnd().split("\n").length <= source.split("\n").length, true);
    },
  },
};
