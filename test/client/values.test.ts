import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { nameText } from "../../src/client/name-text.js";
import { orderTargets } from "../../src/client/target-order.js";
import { joinInstanceName, parseTxt, splitInstanceName } from "../../src/index.js";
import { Name, toByteString } from "../../src/wire/index.js";
import { seededRandom } from "../lab/fake-clock.js";

describe("RFC 6763 §4.3: instance names", () => {
  test.each([
    ["Ensemble Musique._daap._tcp.local", "Ensemble Musique", "_daap._tcp", "local"],
    ["Café v1\\.2._http._tcp.a.b.example.com", "Café v1.2", "_http._tcp", "a.b.example.com"],
    ["a\\\\b\\010._x._udp.Floor 2.example", "a\\b\n", "_x._udp", "Floor 2.example"],
    ["_sub._x._tcp.local", "_sub", "_x._tcp", "local"],
  ])("%s", (name, instance, type, domain) => {
    expect(splitInstanceName(name)).toEqual({ instance, type, domain });
    expect(joinInstanceName({ instance, type, domain })).toBe(name);
  });

  test("dig's escapes are read too", () => {
    expect(splitInstanceName("Caf\\195\\169\\032x._http._tcp.local.").instance).toBe("Café x");
  });

  test.each([
    ["", "_http._tcp", /empty label/],
    ["é".repeat(32), "_http._tcp", /64 bytes/],
    ["web", "http", /not a service type/],
  ])("%j of %s is refused", (instance, type, message) => {
    expect(() => joinInstanceName({ instance, type, domain: "local" })).toThrow(message);
  });

  test("the text of any name reads back to the same bytes", () => {
    const bytes = fc.oneof(
      fc.uint8Array({ minLength: 1, maxLength: 20 }),
      fc.string({ unit: "binary", minLength: 1, maxLength: 10 }).map((text) => Buffer.from(text)),
    );
    fc.assert(
      fc.property(fc.array(bytes.map(toByteString), { maxLength: 4 }), (labels) => {
        expect(Name.parse(nameText(Name.fromLabels(labels))).labels()).toEqual(labels);
      }),
    );
  });
});

test("RFC 6763 §6: TXT attributes", () => {
  const binary = Uint8Array.of(98, 61, 0, 255);
  const strings = ["Key=1", "KEY=2", "flag", "empty=", "=x", "", "é=1", "u=é=", "__proto__=p"];
  const { txt, txtBytes } = parseTxt([...strings, binary]);
  expect(Object.entries(txt)).toEqual([
    ["key", "1"],
    ["flag", null],
    ["empty", ""],
    ["u", "é="],
    ["__proto__", "p"],
    ["b", "\0\ufffd"],
  ]);
  expect(txtBytes.b).toEqual(Uint8Array.of(0, 255));
  expect(txt.constructor).toBeUndefined();
});

describe("RFC 2782: target order", () => {
  const DRAWS = 20_000;

  function orders(targets: { priority: number; weight: number }[]) {
    const random = seededRandom(2782);
    return Array.from({ length: DRAWS }, () =>
      orderTargets(targets, random).map((target) => targets.indexOf(target)),
    );
  }

  /** Within four standard deviations of the binomial. */
  function expectShare(hits: number, draws: number, share: number) {
    expect(Math.abs(hits - draws * share)).toBeLessThan(4 * Math.sqrt(draws * share * (1 - share)));
  }

  test.each([
    { weights: [60, 30, 10], shares: [0.6, 0.3, 0.1] },
    { weights: [1, 1], shares: [0.5, 0.5] },
    { weights: [0, 0, 0, 0], shares: [0.25, 0.25, 0.25, 0.25] },
    { weights: [0, 99], shares: [0.01, 0.99] },
    { weights: [0, 0, 9, 40], shares: [0.01, 0.01, 0.18, 0.8] },
  ])("weights $weights come first in shares of $shares", ({ weights, shares }) => {
    const drawn = orders(weights.map((weight) => ({ priority: 0, weight })));
    shares.forEach((share, i) =>
      expectShare(drawn.filter(([first]) => first === i).length, DRAWS, share),
    );
  });

  test("the second place is drawn by weight from those that are left", () => {
    const drawn = orders([60, 30, 10].map((weight) => ({ priority: 0, weight })));
    const rest = drawn.filter(([first]) => first === 0);
    expectShare(rest.filter(([, second]) => second === 1).length, rest.length, 0.75);
  });

  test("priority comes before any weight", () => {
    const drawn = orders([
      { priority: 20, weight: 65535 },
      { priority: 3, weight: 0 },
    ]);
    expect(new Set(drawn.map(String))).toEqual(new Set(["1,0"]));
  });
});
