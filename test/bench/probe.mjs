// Measures bundles in a plain Node process of their own. It gets its job as JSON, and answers over IPC.
import { pathToFileURL } from 'node:url';

const { job, bundles, event, count, connections = 1, passSeconds = 0 } = JSON.parse(process.argv[2]);
const load = (path) => import(pathToFileURL(path).href);
const context = { awsRequestId: 'bench', getRemainingTimeInMillis: () => 29_000 };

async function timed(handler, id) {
  const own = { ...event, rawPath: event.routeKey.replace('POST ', '').replace('{id}', id), pathParameters: { id } };
  const startedAt = performance.now();
  const { statusCode } = await handler(own, context);
  if (statusCode !== 200) throw new Error(`The handler answered ${statusCode}`);
  return performance.now() - startedAt;
}

const JOBS = {
  async load() {
    const startedAt = performance.now();
    await load(bundles[0]);
    return performance.now() - startedAt;
  },

  async firstToken() {
    await timed((await load(bundles[0])).handler, 'user0');
    // Counted from the start of the process.
    return performance.now();
  },

  /** The times of each bundle's calls. They take turns, and turns at going first. */
  async warm() {
    const handlers = await Promise.all(bundles.map(async (path) => (await load(path)).handler));
    const times = [[], []];
    const realNow = Date.now;
    for (let i = 0; i < count; i++) {
      // By the bundle's clock, each pass over the connections comes `passSeconds` after the last.
      Date.now = () => realNow() + Math.floor(i / connections) * passSeconds * 1000;
      for (const which of i % 2 ? [0, 1] : [1, 0]) {
        times[which].push(await timed(handlers[which], `user${i % connections}`));
      }
    }
    return times;
  },

  async memory() {
    const { handler } = await load(bundles[0]);
    const heldMb = [];
    for (let i = 1; i <= count; i++) {
      await timed(handler, `user${i - 1}`);
      if (i % (count / 4) > 0) continue;
      globalThis.gc();
      const { heapUsed, external } = process.memoryUsage();
      heldMb.push((heapUsed + external) / 2 ** 20);
    }
    return { heldMb, peakMb: process.resourceUsage().maxRSS / 1024 };
  },
};

process.send(await JOBS[job](), () => process.exit());
