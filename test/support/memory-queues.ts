// The two queues of a World, and the pollers that feed the `refresh` function from them.
import { MINUTE, SECOND } from '../../shared/time';
import { retryDelaySeconds } from '../../shared/worker/worker';

const VISIBILITY_MS = 6 * MINUTE;
const MAX_RECEIVE_COUNT = { urgent: 1000, rotation: 10 };

export class MemoryQueues {
  /** Messages that have not been dealt with yet. */
  messages = new Set();
  deadLetters = [];
  /** Whether the queue keeps this message. One that it does not keep is silently gone. */
  keeps = (_message) => true;
  /** How long after it is due a message is delivered. */
  lagMs = () => 0;
  #stalledUntil = 0;
  #running = { urgent: 0, rotation: 0 };

  /** `consume` gives the deliveries that failed, or anything else if its function died. */
  constructor(
    private readonly time,
    private readonly consume,
    private readonly concurrency,
  ) {}

  send(message, delaySeconds = 0) {
    if (!this.keeps(message)) return;
    const entry = {
      body: JSON.stringify(message),
      queue: ['rotate', 'renew'].includes(message.kind) ? 'rotation' : 'urgent',
      receiveCount: 0,
    };
    this.messages.add(entry);
    this.#hide(entry, delaySeconds * SECOND);
  }

  /** Nothing is polled for that long. */
  stall(ms) {
    this.#stalledUntil = this.time.now + ms;
    this.time.after(ms, () => ['urgent', 'rotation'].forEach((queue) => this.#poll(queue)));
  }

  #hide(entry, ms) {
    entry.visibleAt = this.time.now + ms + this.lagMs();
    this.time.after(entry.visibleAt - this.time.now, () => this.#poll(entry.queue));
  }

  #poll(queue) {
    while (this.time.now >= this.#stalledUntil && this.#running[queue] < this.concurrency[queue]) {
      const batch = [];
      for (const entry of this.messages) {
        if (entry.queue !== queue || entry.visibleAt > this.time.now) continue;
        if (entry.receiveCount >= MAX_RECEIVE_COUNT[queue]) this.#bury(entry);
        else if (batch.push(entry) === 10) break;
      }
      if (batch.length === 0) return;
      void this.#deliver(queue, batch);
    }
  }

  #bury(entry) {
    this.messages.delete(entry);
    this.deadLetters.push(entry);
  }

  async #deliver(queue, batch) {
    for (const entry of batch) Object.assign(entry, { visibleAt: Infinity, receiveCount: entry.receiveCount + 1 });
    this.#running[queue]++;
    const failed = await this.consume(batch);
    this.#running[queue]--;
    for (const entry of batch) {
      if (!Array.isArray(failed)) this.#hide(entry, VISIBILITY_MS);
      else if (!failed.includes(entry)) this.messages.delete(entry);
      else this.#hide(entry, queue === 'urgent' ? retryDelaySeconds(entry.receiveCount) * SECOND : VISIBILITY_MS);
    }
    this.#poll(queue);
  }
}
