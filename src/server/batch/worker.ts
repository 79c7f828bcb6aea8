// The entry point of a worker thread.
import { parentPort, workerData } from "node:worker_threads";
import { AnswerLoop } from "./answer-loop.js";
import { loadKernel } from "./kernel.js";
import type { WorkerSetup } from "./protocol.js";

if (parentPort) new AnswerLoop(await loadKernel(), workerData as WorkerSetup, parentPort).run();
