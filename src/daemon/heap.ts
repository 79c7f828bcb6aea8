import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { type Cancel, type Clock, every } from "../platform/clock.js";

const LARGE_HEAP_BYTES = 32 * 2 ** 20;
const TIGHT_MEMORY_BYTES = 512 * 2 ** 20;
const TRIM_MS = 20_000;
const M_TRIM_THRESHOLD = -1;
/** glibc's own first value. */
const TRIM_THRESHOLD_BYTES = 128 * 1024;

/** V8's own flags favour throughput, and would keep tens of megabytes after one busy start. */
const FLAGS = {
  // Nearly all that is made of a zone file stays, so a larger young generation would be wasted.
  loading: "--optimize-for-size --semi-space-growth-factor=1",
  // The young generation may grow, or it would be too small for the queries that wait for resolvers.
  small: "--optimize-for-size --semi-space-growth-factor=2",
  // V8 that optimizes for size stops the thread to finish a collection, which takes over 100 ms in
  // a large heap. To limit only the growth needs about a sixth more memory.
  large: "--no-optimize-for-size --semi-space-growth-factor=2 --heap-growing-percent=30",
};

/**
 * Keeps the heap small and its pauses short. Once a flag has changed, Node compiles its own modules
 * afresh, also in each worker. So a start without a zone file leaves the flags alone until its end.
 */
export class HeapTuner {
  private flags = "";
  private readonly hasRoom = (process.constrainedMemory() || Infinity) >= TIGHT_MEMORY_BYTES;
  private readonly collections = new FinalizationRegistry(() => this.followSize());

  expectZoneFile(): void {
    this.use(FLAGS.loading);
  }

  /** Chooses the flags by the heap's size, now and after each full collection. */
  followSize(): void {
    const isLarge = this.hasRoom && getHeapStatistics().used_heap_size > LARGE_HEAP_BYTES;
    this.use(isLarge ? FLAGS.large : FLAGS.small);
    // Only a full collection finds that this object is gone.
    this.collections.register({}, undefined, this);
  }

  stop(): void {
    this.collections.unregister(this);
  }

  private use(flags: string): void {
    if (flags !== this.flags) setFlagsFromString((this.flags = flags));
  }
}

/**
 * glibc keeps what V8's compiler threads have freed, in a pool for each thread. Asking for it back
 * saves about 10 MB at 1,000 containers. It does nothing with another C library, or without koffi.
 *
 * malloc_trim(3) does not reach the free end of a thread's pool. That is returned once it passes a
 * threshold, which glibc raises after each large block unless it has been set. That saves 4 MB more.
 */
export async function trimNativeHeap(clock: Clock): Promise<Cancel | undefined> {
  try {
    const koffi = await import("koffi");
    const libc = koffi.load(null);
    const trim: (keptBytes: number) => unknown = libc.func("int malloc_trim(size_t)");
    libc.func("int mallopt(int, int)")(M_TRIM_THRESHOLD, TRIM_THRESHOLD_BYTES);
    return every(clock, TRIM_MS, () => trim(0));
  } catch {
    return undefined;
  }
}
