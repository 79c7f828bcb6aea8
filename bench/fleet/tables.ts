// The results, as Markdown.
import { RECORDS_PER_CONTAINER } from "./hosts.js";

export function timeTable(hosts: number, { fleet, bare }: Record<string, number[]>) {
  const at = (times: number[], share: number) =>
    times.toSorted((a, b) => a - b)[Math.ceil(times.length * share) - 1];
  const row = (title: string, cell: (share: number) => string) => [title, cell(0.5), cell(0.99)];
  return table([
    [`To the last of ${hosts} hosts, ${fleet.length} samples`, "Median", "p99"],
    row("A change, to its answer", (share) => `${at(fleet, share).toFixed(1)} ms`),
    row("A bare commit, to its NOTIFY", (share) => `${at(bare, share).toFixed(1)} ms`),
    row("Ratio", (share) => (at(fleet, share) / at(bare, share)).toFixed(1)),
  ]);
}

export function workTable(columns) {
  const row = (title: string, cell: (column) => number) => [
    title,
    ...columns.map((column) => Math.round(cell(column)).toLocaleString("en")),
  ];
  return table([
    row("Records in the fleet", ({ containers }) => containers * RECORDS_PER_CONTAINER),
    row("Statements for one change", ({ statements }) => statements),
    row("Rows that they return", ({ rows }) => rows),
    row("Pages that they touch", ({ pages }) => pages),
    row("Bytes of WAL that they write", ({ wal }) => wal),
    row("A new host: ms to read all", ({ joinMs }) => joinMs),
    row("A new host: KB of heap", ({ heapBytes }) => heapBytes / 1000),
  ]);
}

function table([head, ...rows]: string[][]) {
  const widths = head.map((_, i) => Math.max(4, ...[head, ...rows].map((row) => row[i].length)));
  const rule = widths.map((width, i) => "-".repeat(width - 1) + (i === 0 ? "-" : ":"));
  const pad = (cell: string, i: number) =>
    i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]);
  return [head, rule, ...rows].map((row) => `| ${row.map(pad).join(" | ")} |`).join("\n");
}
