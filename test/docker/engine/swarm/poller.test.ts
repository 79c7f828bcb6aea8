// What a real Swarm cannot be made to do on demand, on a fake manager with a fake clock.
import { afterEach, beforeEach, expect, test } from "vitest";
import { isAddress } from "../../../../src/wire/index.js";
import { FakeClock } from "../../../lab/fake-clock.js";
import { FakeDocker, HTTP_LABEL, NO_SWARM } from "../../../lab/fake-docker.js";
import { FakeSwarm, LOCAL_NODE, OTHER_NODE } from "../../../lab/fake-swarm.js";
import { Lab } from "../../../lab/lab.js";
import { lines } from "../../../lab/zones.js";
import { startWatcher, type Watched } from "../watched.js";

const NO_QUORUM = "rpc error: code = Unknown desc = The swarm does not have a leader.";
let lab: Lab, engine: FakeDocker, swarm: FakeSwarm, clock: FakeClock, watched: Watched;

beforeEach(async () => {
  lab = new Lab();
  engine = await FakeDocker.start(lab);
  [swarm, clock] = [new FakeSwarm(engine), new FakeClock()];
  swarm.deploy("web");
});
afterEach(() => lab.close());

async function watch() {
  watched = startWatcher(lab, engine, { clock });
  await watched.listed();
}

/** Like `expect.poll`, with time passing. */
const inTime = <Value>(look: () => Value, stepMs = 100) =>
  expect.poll(() => (clock.advance(stepMs), look()), { interval: 5 });
const expectTargets = (...expected: string[]) => inTime(watched.targets).toEqual(expected);
const addresses = () => lines(watched.zone.tree.snapshot().filter(isAddress));
const fail = (status: number, message: string) =>
  (engine.routes["/services"] = () => [status, { message }]);

test("each way to publish a port gives its target, in the first listing", async () => {
  swarm.startTask("web", { slot: 1, address: "10.0.1.1" });
  swarm.startTask("web", { slot: 2, address: "10.0.1.2", node: LOCAL_NODE });
  swarm.deploy("mesh", { meshPort: 8080 });
  swarm.startTask("mesh", { slot: 1 });
  swarm.deploy("node");
  swarm.startTask("node", { slot: 1, nodePort: 8081 });
  swarm.deploy("agent");
  swarm.startTask("agent", { network: "host" });
  swarm.deploy("idle", { meshPort: 8082 });
  swarm.deploy("plain", { labels: {} });
  swarm.startTask("plain", { slot: 1, address: "10.0.1.9" });
  await watch();
  expect(watched.targets()).toEqual([
    "80 agent.other0000000.h1",
    "8080 h1",
    "8081 192-0-2-2.h1",
    "80 web.1.h1",
    "80 web.2.h1",
  ]);
  expect(addresses()).toEqual([
    "192-0-2-2.h1 60 A 192.0.2.2",
    "agent.other0000000.h1 60 A 192.0.2.2",
    "web.1.h1 60 A 10.0.1.1",
    "web.2.h1 60 A 10.0.1.2",
  ]);
  expect([watched.told, watched.log]).toEqual([[], []]);
});

test("a service's labels apply to running tasks as they change, and a container's label wins", async () => {
  const containerLabels = { "dnssd._ftp.port": "21" };
  swarm.deploy("web", { labels: {} });
  swarm.deploy("ftp", { labels: { "dnssd._ftp.port": "99" }, containerLabels });
  swarm.startTask("ftp", { slot: 1, address: "10.0.1.3" });
  swarm.startTask("web", { slot: 1, address: "10.0.1.1" });
  swarm.startTask("web", { slot: 2, address: "10.0.1.2", node: LOCAL_NODE });
  await watch();
  swarm.deploy("web", { labels: { "dnssd._http.port": "81" } });
  await expectTargets("21 ftp.1.h1", "81 web.1.h1", "81 web.2.h1");
  swarm.deploy("web", { labels: {} });
  await expectTargets("21 ftp.1.h1");
  swarm.services.delete("ftp");
  await expectTargets();
});

test("VIRTUAL_HOST alone gives a name to a service, and to a container that is listed or starts later", async () => {
  const env = (name: string) => ["PASSWORD=secret", `VIRTUAL_HOST=${name}.dnssd.internal`];
  swarm.deploy("web", { labels: {}, env: env("service") });
  swarm.startTask("web", { slot: 1, address: "10.0.1.1" });
  engine.add({ name: "listed", labels: null, env: env("listed") });
  watched = startWatcher(lab, engine, { clock }, { proxyLabels: ["nginx-proxy"] });
  await watched.listed();
  engine.run({ name: "later", labels: null, env: env("later") });
  await inTime(addresses).toEqual(
    ["later", "listed", "service"].map((name) => `${name} 60 A 192.0.2.10`),
  );
});

test("a task of this node that is stopped is kept until its successor on another node is known", async () => {
  const id = swarm.startTask("web", { slot: 1, address: "10.0.1.1", node: LOCAL_NODE });
  await watch();
  const seen = [];
  watched.zone.subscribe(() => seen.push(watched.targets().length));
  swarm.startTask("web", { slot: 2, address: "10.0.1.2" });
  swarm.tasks.delete(id);
  engine.emit("kill", id, { signal: "15" });
  engine.exit(id, 143);
  // Time moves only enough for the pause between two polls, so no periodic poll can help.
  clock.advance(200);
  await expect.poll(watched.targets).toEqual(["80 web.2.h1"]);
  expect(seen).toEqual([2, 1]);
});

test("a task that crashes is withdrawn without waiting for the manager", async () => {
  const id = swarm.startTask("web", { slot: 1, address: "10.0.1.1", node: LOCAL_NODE });
  await watch();
  engine.intercept = (path) => path === "/services" && new Promise(() => undefined);
  engine.exit(id, 1);
  await expect.poll(watched.targets).toEqual([]);
});

test("a container whose image has a task's labels is no task, and does not disturb the real ones", async () => {
  swarm.startTask("web", { slot: 1, address: "10.0.1.1" });
  const labels = {
    ...HTTP_LABEL,
    "com.docker.swarm.service.id": "gone",
    "com.docker.swarm.node.id": OTHER_NODE,
    "com.docker.swarm.task.name": "old.1.abc",
  };
  engine.add({ name: "copy", address: "172.17.0.2", labels });
  await watch();
  expect(watched.targets()).toEqual(["80 copy.h1", "80 web.1.h1"]);
});

test("a lost quorum keeps the records, with a problem, and local containers are still followed", async () => {
  swarm.startTask("web", { slot: 1, address: "10.0.1.1" });
  await watch();
  const working = engine.routes["/services"];
  fail(503, NO_QUORUM);
  await inTime(watched.engineProblems).toMatch(
    /on other nodes are not seen.*docker\.sock: GET \/services.*not have a leader/,
  );
  engine.run({ name: "plain", address: "172.17.0.2" });
  await expectTargets("80 plain.h1", "80 web.1.h1");
  engine.routes["/services"] = working;
  await inTime(watched.engineProblems).toBe("");
  expect(watched.log).toHaveLength(1);
});

test.each([
  ["/tasks", {}],
  ["/tasks", [{ ID: "a task with no status" }]],
  ["/services", [{ ID: "a service with no spec" }]],
  ["/services", null],
])("%s replying %j withdraws nothing", async (path, reply) => {
  swarm.startTask("web", { slot: 1, address: "10.0.1.1" });
  await watch();
  engine.routes[path] = () => [200, reply];
  await inTime(watched.engineProblems).toContain(`GET ${path} gave a reply that`);
  expect(watched.targets()).toEqual(["80 web.1.h1"]);
});

test("the first whole listing waits for a manager that is only slow", async () => {
  swarm.startTask("web", { slot: 1, address: "10.0.1.1" });
  let answer: (value?: unknown) => void;
  engine.intercept = (path) => path === "/tasks" && new Promise((resolve) => (answer = resolve));
  let listed: string[];
  const onListed = async (hasSwarm) => void (hasSwarm && (listed ??= watched.targets()));
  watched = startWatcher(lab, engine, { clock, onListed });
  await expect.poll(() => typeof answer).toBe("function");
  await clock.advanceAsync(20_000);
  engine.run({ name: "plain", address: "172.17.0.2" });
  await expect.poll(watched.targets).toEqual(["80 plain.h1"]);
  answer();
  await inTime(() => listed).toEqual(["80 plain.h1", "80 web.1.h1"]);
});

test("a new host address reaches other nodes' tasks, even if the connection is lost first", async () => {
  swarm.deploy("web", { labels: { "dnssd.names": "wiki" }, meshPort: 8080 });
  swarm.startTask("web", { slot: 1 });
  await watch();
  engine.intercept = () => 500;
  watched.published.options = { ...watched.published.options, hostAddresses: ["192.0.2.99"] };
  watched.watcher.reconcile();
  await inTime(() => watched.watcher.health.state).toBe("failing");
  engine.intercept = () => undefined;
  await inTime(addresses).toEqual(["wiki 60 A 192.0.2.99"]);
});

test("a manager that hangs does not hold back the containers", async () => {
  engine.add({ name: "plain", address: "172.17.0.2" });
  engine.intercept = (path) => path === "/services" && new Promise(() => undefined);
  watched = startWatcher(lab, engine, { clock });
  await inTime(() => watched.listings, 20).toBe(1);
  expect(watched.targets()).toEqual(["80 plain.h1"]);
});

test("an engine that says for a moment that it is no manager keeps its tasks, and one that left does not", async () => {
  swarm.startTask("web", { slot: 1, address: "10.0.1.1" });
  await watch();
  fail(503, NO_SWARM);
  await inTime(watched.engineProblems).toContain("not a swarm manager");
  expect(watched.engineProblems()).toContain("records go within 20 s");
  expect(watched.engineProblems()).not.toContain("stay");
  expect(watched.targets()).toEqual(["80 web.1.h1"]);
  await expectTargets();
  expect(watched.engineProblems()).toBe("");
});

test("a starting engine that denies its Swarm is believed after 20 s", async () => {
  swarm.deploy("web", { containerLabels: HTTP_LABEL });
  swarm.startTask("web", { slot: 1, address: "10.0.1.1", node: LOCAL_NODE });
  fail(503, NO_SWARM);
  let wholeAt: number;
  const onListed = async (hasSwarm) => void (hasSwarm && (wholeAt ??= clock.elapsed()));
  watched = startWatcher(lab, engine, { clock, onListed });
  await expect.poll(() => watched.watcher.health.state).toBe("ok");
  expect([watched.targets(), watched.engineProblems()]).toEqual([[], ""]);
  await inTime(() => wholeAt, 50).toBeGreaterThanOrEqual(20_000);
  expect(watched.targets()).toHaveLength(1);
});

test("a daemon that gives up on a Swarm publishes its own node's tasks, and the rest when it can", async () => {
  swarm.deploy("web", { containerLabels: HTTP_LABEL });
  swarm.startTask("web", { slot: 1, address: "10.0.1.1", node: LOCAL_NODE });
  swarm.startTask("web", { slot: 2, address: "10.0.1.2" });
  const working = engine.routes["/services"];
  fail(503, NO_QUORUM);
  await watch();
  expect(watched.targets()).toEqual([]);
  watched.watcher.goOnWithoutSwarm();
  await inTime(watched.targets).toHaveLength(1);
  expect(watched.engineProblems()).toContain("not have a leader");
  engine.routes["/services"] = working;
  await expectTargets("80 web.1.h1", "80 web.2.h1");
});

test("with /services forbidden, a task is published as its container shows it, and the path is named", async () => {
  fail(403, "");
  swarm.deploy("web", { containerLabels: HTTP_LABEL });
  const id = swarm.startTask("web", { slot: 1, address: "10.0.1.1", node: LOCAL_NODE });
  await watch();
  expect(watched.targets()).toEqual([expect.stringMatching(/^80 web\.1\.\w{25}\.h1$/)]);
  expect(watched.engineProblems()).toMatch(/labels under deploy.*Fix: allow GET \/services/);
  engine.exit(id, 1);
  await expectTargets();
});

test.each([
  [1000, 3000],
  [1200, 4000],
])("%i tasks are polled every %i ms", async (count, intervalMs) => {
  swarm.deploy("web", { labels: { "dnssd.network": "back" } });
  for (let slot = 1; slot <= count; slot++) swarm.startTask("web", { slot, address: "10.0.1.1" });
  await watch();
  let polledAt: number;
  // The poll begins in the turn in which its timer fires, and asks for its deadline at once.
  const after = clock.after.bind(clock);
  clock.after = (delayMs, action) => {
    if (delayMs === 60_000) polledAt ??= clock.elapsed();
    return after(delayMs, action);
  };
  await clock.advanceAsync(intervalMs * 2);
  expect(polledAt).toBe(intervalMs);
});
