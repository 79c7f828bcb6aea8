import type { Host } from "./lab.js";

/** A DNS server, and a host from which it can be asked. */
export interface Server {
  host: Host;
  address: string;
  port: number;
}

/** Runs dig. Records come as "name ttl type data", sorted. */
export async function dig({ host, address, port }: Server, ...args: string[]) {
  const text = await host.run([
    "dig",
    "-r",
    `@${address}`,
    "-p",
    `${port}`,
    "+tries=2",
    "+time=2",
    ...args,
  ]);
  const section = (title: string) =>
    (new RegExp(`;; ${title} SECTION:\\n((?:.+\\n)*)`).exec(text)?.[1] ?? "")
      .split("\n")
      .filter(Boolean)
      .map((line) => line.replace(/^(\S+)\s+(\d+)\s+IN\s+(\S+)\s+/, "$1 $2 $3 "))
      .sort();
  return {
    text,
    status: /status: (\w+)/.exec(text)?.[1],
    flags: (/;; flags:([^;]*);/.exec(text)?.[1] ?? "").split(" ").filter(Boolean),
    answer: section("ANSWER"),
    authority: section("AUTHORITY"),
    additional: section("ADDITIONAL"),
  };
}

/** The data of each answer, sorted. */
export async function values(server: Server, name: string, type: string) {
  const { answer } = await dig(server, "-q", name, "-t", type);
  return answer.map((line) => line.split(" ").slice(3).join(" ")).sort();
}
