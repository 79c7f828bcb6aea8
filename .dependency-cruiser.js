const BASE = ["wire", "platform", "transport", "zone"];

/** What each folder of src/ may import. src/cli may import anything. */
const MAY_IMPORT = {
  wire: [],
  platform: [],
  transport: ["wire", "platform"],
  zone: ["wire", "platform"],
  docker: BASE,
  server: BASE,
  mdns: BASE,
  sync: BASE,
  fleet: BASE,
  admin: BASE,
  client: [...BASE, "mdns"],
};

export default {
  forbidden: [
    { name: "no-cycles", severity: "error", from: { path: "^src/" }, to: { circular: true } },
    ...Object.entries(MAY_IMPORT).map(([folder, allowed]) => ({
      name: `${folder}-imports`,
      severity: "error",
      from: { path: `^src/${folder}/` },
      to: { path: "^src/", pathNot: `^src/(${[folder, ...allowed].join("|")})/` },
    })),
    {
      name: "library-imports",
      severity: "error",
      from: { path: "^src/index" },
      to: { path: "^src/", pathNot: "^src/(client|wire)/" },
    },
  ],
  options: { doNotFollow: { path: "node_modules" }, tsPreCompilationDeps: true },
};
