import { once } from "node:events";
import { connect } from "node:net";
import { pino } from "pino";
import { Registry } from "prom-client";
import { expect, onTestFinished, test } from "vitest";
import { HttpServer, REPLY_TIMEOUT_MS } from "../../src/admin/http-server.js";
import { HttpMetrics } from "../../src/admin/metrics.js";
import { FakeClock } from "../lab/fake-clock.js";
import { freePort } from "../lab/lab.js";

test("a client that does not read its reply is dropped, whatever it sends meanwhile", async () => {
  const body = Buffer.alloc(32 * 2 ** 20);
  const routes = { "/": () => ({ status: 200, type: "text/plain", body: [body] }) };
  const clock = new FakeClock();
  const log = pino({ enabled: false });
  const server = new HttpServer(routes, new HttpMetrics(new Registry()), clock, log, 8);
  const port = await freePort();
  await server.listen({ address: "127.0.0.1", port });
  onTestFinished(() => server.close());

  const socket = connect(port, "127.0.0.1").on("error", () => undefined);
  socket.write("GET / HTTP/1.1\r\nHost: localhost\r\n\r\nGET / HTTP/1.1\r\nX-Slow: ");
  await once(socket, "readable");
  clock.advance(REPLY_TIMEOUT_MS);

  let received = 0;
  socket.on("data", (chunk) => (received += chunk.length)).resume();
  await new Promise((resolve) => socket.on("close", resolve));
  expect(received).toBeLessThan(body.length);
});
