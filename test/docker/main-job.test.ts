import { beforeAll, expect, test } from "vitest";
import { type Ddnssd, startDdnssd, ZONE } from "../lab/ddnssd.js";
import { dig, values } from "../lab/dig.js";
import { DOCKER_NEEDS, type DockerEngine, startDocker } from "../lab/docker.js";
import type { Host } from "../lab/lab.js";
import { startBind, startKnot, startUnbound } from "../lab/name-servers.js";
import { waitFor } from "../lab/process.js";
import { describeLab } from "../lab/suite.js";

const PARENT = `
@ 60 SOA ns hostmaster 1 60 60 60 60
@ 60 NS ns
ns 60 A 192.0.2.53
dnssd 60 NS h1.dnssd
h1.dnssd 60 A 192.0.2.10
`;

describeLab("the main job", [...DOCKER_NEEDS, "dig", "named", "knotd", "unbound"], (lab) => {
  let engine: DockerEngine, daemon: Ddnssd, other: Host, address: string;

  beforeAll(async () => {
    const host = await lab.host();
    other = await lab.host();
    await lab.lan([
      [host, "192.0.2.10/24"],
      [other, "192.0.2.53/24"],
    ]);
    engine = await startDocker(host);
    daemon = await startDdnssd(host, {
      ...engine.env,
      DDNSSD_LISTEN: ":53",
      DDNSSD_HOST_IP_ADDRESS: "auto",
    });
    await engine.run("web", ["-l", "dnssd._http.port=80", "--expose", "80"]);
    address = await engine.addressOf("web");
    await waitFor("web", async () => (await daemon.values("web.h1", "A")).length);
  });

  test("a labelled container can be browsed with dig", async () => {
    expect(await daemon.values("_services._dns-sd._udp", "PTR")).toEqual([`_http._tcp.${ZONE}.`]);
    expect(await daemon.values("web._http._tcp", "SRV")).toEqual([`0 0 80 web.h1.${ZONE}.`]);
    expect(await daemon.values("web._http._tcp", "TXT")).toEqual(['""']);
    expect(await daemon.dig("_http._tcp", "PTR")).toMatchObject({
      answer: [`_http._tcp.${ZONE}. 60 PTR web._http._tcp.${ZONE}.`],
      additional: [
        `web._http._tcp.${ZONE}. 60 SRV 0 0 80 web.h1.${ZONE}.`,
        `web._http._tcp.${ZONE}. 60 TXT ""`,
        `web.h1.${ZONE}. 60 A ${address}`,
      ],
    });
  });

  test.each([
    ["BIND", startBind],
    ["Knot", startKnot],
  ])(
    "Unbound, minimising strictly, finds it through a delegation on %s",
    async (_, startParent) => {
      const parent = await startParent(other, {
        address: "192.0.2.53",
        zones: { internal: PARENT },
      });
      const unbound = await startUnbound(other, {
        serverConfig:
          "  qname-minimisation-strict: yes\n  harden-below-nxdomain: yes\n  use-caps-for-id: yes",
        config: `stub-zone:\n  name: internal\n  stub-addr: 192.0.2.53@${parent.port}`,
      });
      expect(await values(unbound, `web._http._tcp.${ZONE}`, "SRV")).toEqual([
        `0 0 80 web.h1.${ZONE}.`,
      ]);
      expect(await values(unbound, `web.h1.${ZONE}`, "A")).toEqual([address]);
      expect((await dig(unbound, `gone.h1.${ZONE}`)).status).toBe("NXDOMAIN");
    },
  );
});
