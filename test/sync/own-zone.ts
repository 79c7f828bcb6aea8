// The contract against a zone of the user's own: see scripts/test-provider.mjs.
import { describe } from "vitest";
import { systemClock } from "../../src/platform/clock.js";
import { contract } from "./contract.js";

const backend = {
  zone: process.env.DDNSSD_BASE_DOMAIN,
  env: () => process.env,
  clock: systemClock,
};

describe(`${process.env.DDNSSD_BACKEND} under ${backend.zone}`, () => {
  contract(() => backend, { clearsUp: true });
});
