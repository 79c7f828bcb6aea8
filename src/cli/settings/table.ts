// Every setting. This table drives parsing, `--help` and docs/settings.md.
import { MAX_TTL } from "../../wire/index.js";
import * as kind from "./kinds.js";
import { MIRROR_ROWS } from "./mirror-rows.js";
import type { Row, ValuesOf } from "./row.js";

const seconds = kind.integer(0, MAX_TTL);
const networks = kind.listOf(kind.network);
const endpoints = kind.orOff(kind.listOf(kind.endpoint), []);

const ZONE_ROWS = {
  hostname: {
    kind: kind.label,
    defaultHelp: "the machine's short name",
    help: "This host's label in the zone. Required with BACKEND or FLEET_URL.",
  },
  baseDomain: {
    kind: kind.domain,
    default: "dnssd.internal",
    help: "The zone. Required with BACKEND or FLEET_URL.",
  },
  zoneFile: {
    kind: kind.path,
    help: "A master file to serve beside the containers. It is reloaded when it changes.",
  },
  nameservers: {
    kind: kind.listOf(kind.fullName),
    default: "",
    defaultHelp: "<host>.<zone>",
    help: "The zone's NS names, each in full.",
  },
  recordTtl: { kind: seconds, default: "60", help: "The TTL of the records that are made." },
  negativeTtl: {
    kind: seconds,
    default: "5",
    help: "How long resolvers may remember that a name does not exist, unless the zone file has an SOA.",
  },
  hostIpAddress: {
    kind: kind.hostAddresses,
    defaultHelp: "auto with MDNS",
    help: "The host's IPv4 and/or IPv6 address, for published ports. `auto` takes those of the default route's interface.",
  },
} as const satisfies Record<string, Row>;

const DOCKER_ROWS = {
  docker: { kind: kind.boolean, default: "true", help: "Follow the Docker engine at DOCKER_HOST." },
  network: {
    kind: kind.listOf(kind.text),
    default: "",
    help: "Docker networks to take addresses from, in order of preference.",
  },
  targetNames: {
    kind: kind.oneOf("name", "id"),
    default: "name",
    help: "`id` names containers by their 12-character ID, as ddns-sd does.",
  },
  defaultWeight: {
    kind: kind.integer(0, 65535),
    default: "0",
    help: "The SRV weight where no label gives one. ddns-sd uses 1.",
  },
  ipv6Only: { kind: kind.boolean, default: "false", help: "Publish no A records for services." },
  validatePorts: {
    kind: kind.boolean,
    default: "true",
    help: "Refuse a labelled port that is not exposed. Otherwise it gets a warning.",
  },
  keepCrashed: {
    kind: kind.boolean,
    default: "true",
    help: "Keep the records of a container that crashed, so that monitoring still sees it.",
  },
  requireHealthy: {
    kind: kind.boolean,
    default: "false",
    help: "Publish a container that has a health check only while it is healthy.",
  },
  autoNames: {
    kind: kind.boolean,
    default: "false",
    help: "Give every running container address records, labelled or not.",
  },
  checkpointSeconds: {
    kind: seconds,
    default: "0",
    help: "Reconcile with Docker and the mirrors this often. Docker is listed every minute in any case.",
  },
} as const satisfies Record<string, Row>;

const SERVER_ROWS = {
  listen: {
    kind: kind.orOff(kind.listOf(kind.listenEndpoint(53)), []),
    default: "127.0.0.1:5300",
    help: "Where to answer: a list of `addr:port`, `[v6]:port` or `:port`, or `off`. The image has `:53`.",
  },
  udpEngine: {
    kind: kind.oneOf("auto", "batch", "portable"),
    default: "auto",
    help: "`batch` is faster and needs Linux; `portable` runs anywhere; `auto` chooses.",
  },
  workers: { kind: kind.integer(1, 64), default: "1", help: "Threads for the batch engine." },
  rateLimit: {
    kind: kind.orOff(kind.integer(1, 100_000_000), 0),
    default: "off",
    help: "The most UDP replies a second to each /24 or /56.",
  },
  reverseNets: {
    kind: networks,
    default: "",
    help: "Networks for which reverse (PTR) lookups are answered.",
  },
  forward: { kind: endpoints, default: "off", help: "Resolvers for names outside the zone." },
  forwardAllow: {
    kind: networks,
    default: "127.0.0.0/8,::1,10.0.0.0/8,172.16.0.0/12,192.168.0.0/16,fc00::/7,fe80::/10",
    defaultHelp: "loopback and private ranges",
    help: "The clients whose queries are forwarded.",
  },
} as const satisfies Record<string, Row>;

const MDNS_ROWS = {
  mdns: { kind: kind.boolean, default: "false", help: "Announce the services under .local too." },
  mdnsInterfaces: {
    kind: kind.listOf(kind.text),
    default: "",
    defaultHelp: "all that can multicast",
    help: "The interfaces to use for mDNS.",
  },
} as const satisfies Record<string, Row>;

const FLEET_ROWS = {
  transferAllow: { kind: networks, default: "", help: "Networks that may transfer the zone." },
  tsigKey: {
    kind: kind.tsigKey,
    secret: true,
    help: "The key that transfers need and NOTIFY uses: `hmac-sha256:<name>:<base64>`.",
  },
  notify: { kind: endpoints, default: "off", help: "Secondaries to tell of changes." },
  fleetUrl: {
    kind: kind.url("postgres", "postgresql"),
    secret: true,
    help: "The PostgreSQL database through which hosts share their records.",
  },
  fleetLeaseSeconds: {
    kind: kind.integer(2, 86400),
    default: "30",
    help: "How long a silent host's records stay in the fleet.",
  },
} as const satisfies Record<string, Row>;

const OPERATION_ROWS = {
  enableMetrics: {
    kind: kind.boolean,
    default: "false",
    help: "Serve Prometheus metrics at /metrics.",
  },
  enableStatus: { kind: kind.boolean, default: "false", help: "Serve the status page at /." },
  httpListen: {
    kind: kind.listOf(kind.listenEndpoint(9218)),
    default: ":9218",
    help: "Where to serve those two: a list of `addr:port`, `[v6]:port` or `:port`.",
  },
  logLevel: {
    kind: kind.oneOf("debug", "info", "warn", "warning", "error", "fatal"),
    default: "info",
    help: "debug, info, warn or error.",
  },
  debugModules: {
    kind: kind.listOf(kind.text),
    default: "",
    defaultHelp: "all",
    help: "The modules whose debug lines are logged, such as docker or server.",
  },
  disableLogTimestamps: {
    kind: kind.boolean,
    default: "false",
    help: "Leave the time out of log lines.",
  },
  gitRevision: { kind: kind.text, help: "Shown as a label of the metric ddnssd_start_timestamp." },
} as const satisfies Record<string, Row>;

export const GROUPS: Readonly<Record<string, Readonly<Record<string, Row>>>> = {
  Zone: ZONE_ROWS,
  Docker: DOCKER_ROWS,
  Server: SERVER_ROWS,
  mDNS: MDNS_ROWS,
  Mirrors: MIRROR_ROWS,
  "Secondaries and fleet": FLEET_ROWS,
  "Metrics and logs": OPERATION_ROWS,
};

export const ROWS: readonly [string, Row][] = Object.values(GROUPS).flatMap((rows) =>
  Object.entries(rows),
);

export type TableValues = ValuesOf<
  typeof ZONE_ROWS &
    typeof DOCKER_ROWS &
    typeof SERVER_ROWS &
    typeof MDNS_ROWS &
    typeof MIRROR_ROWS &
    typeof FLEET_ROWS &
    typeof OPERATION_ROWS
>;
