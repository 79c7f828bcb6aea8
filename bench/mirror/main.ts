// Counts the requests that the daemon makes of Route53, through the real SDK, at a local server
// that enforces Route53's limits. Counts do not depend on the machine.
import { runDdnssd, startDdnssd } from "../../test/lab/ddnssd.js";
import { FakeDocker } from "../../test/lab/fake-docker.js";
import { FakeRoute53 } from "../../test/lab/fake-route53.js";
import { Lab } from "../../test/lab/lab.js";
import { waitFor } from "../../test/lab/process.js";
import { PROVIDER_ZONE } from "../../test/lab/provider.js";

const CONTAINERS = 1000;
const TYPES = 200;

const container = (n: number) => ({
  name: `app-${n}`,
  address: `10.1.${n >> 8}.${n & 255}`,
  labels: { [`dnssd._service-${n % TYPES}.port`]: "80" },
});

if (!process.env.LAB_SANDBOX) throw new Error("run this as root, so that it has no route out");

const lab = new Lab();
try {
  const [cloud, docker] = await Promise.all([new FakeRoute53().open(lab), FakeDocker.start(lab)]);
  const env = { ...docker.env, ...cloud.env(), DDNSSD_BASE_DOMAIN: `svc.${PROVIDER_ZONE}` };
  const start = () => startDdnssd(lab.local, env, { waitFor: /in step with/ });
  const held = () => [...cloud.sets.values()].reduce((sum, set) => sum + set.values.length, 0);
  const rows = {};

  /** An address, an SRV, a TXT and a PTR value for each container, and a PTR value for each type. */
  const measure = async (
    title: string,
    containers: number,
    target: number | undefined,
    act: () => unknown,
  ) => {
    const records = containers && 4 * containers + TYPES;
    const before = held();
    cloud.requests.length = 0;
    await act();
    await waitFor(`${records} records`, () => held() === records);
    const changes = cloud.changeRequests;
    rows[title] = {
      "records changed": Math.abs(records - before),
      "change requests": changes,
      "read requests": cloud.requests.length - changes,
      "at most": target ?? "",
    };
    if (changes > target) process.exitCode = 1;
  };

  let daemon: Awaited<ReturnType<typeof start>>;
  let id: string;
  for (let n = 0; n < CONTAINERS; n++) docker.add(container(n));
  await measure("first sync", CONTAINERS, 15, async () => (daemon = await start()));
  await measure(
    "a container starts",
    CONTAINERS + 1,
    1,
    () => (id = docker.run(container(CONTAINERS))),
  );
  await measure("it stops", CONTAINERS, 1, () => docker.remove(id));
  await measure("the daemon restarts", CONTAINERS, 0, async () => {
    await daemon.process.stop("SIGHUP");
    daemon = await start();
  });
  await daemon.process.stop("SIGHUP");
  await measure("ddnssd prune", 0, undefined, () => runDdnssd(lab.local, ["prune", "h1"], env));

  console.log(
    `${CONTAINERS} containers over ${TYPES} service types. ddns-sd makes a request for each record.`,
  );
  console.table(rows);
} finally {
  await lab.close();
}
