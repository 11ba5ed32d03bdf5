// Many connections in a World, on warm instances and a lagging queue, with sweeps and busy services running.
import { DAY, HOUR, MINUTE, SECOND } from '../../shared/time';
import { HONEST } from '../support/troubles';
import { emailOf, World } from '../support/world';

const VEND_EVERY_MS = 5 * MINUTE;
const LATENCY_MS = { bluebeam: 300, table: 10 };

export class Fleet {
  /** The incident's say on a call. Without one, the call takes its ordinary time. */
  interfere = (_call, _detail) => undefined;

  constructor(seed, size, busy) {
    const world = (this.world = new World({ seed, isWarm: true }));
    world.issuer.replay = seed % 2 ? 'new' : 'same';
    world.queues.lagMs = () => Math.round(5 * SECOND * world.random());
    world.network.interfere = (call, detail) => {
      const ms = LATENCY_MS[call.split('.')[0]];
      return this.interfere(call, detail) ?? (ms && { kind: 'delay', ms });
    };
    this.ids = Array.from({ length: size }, (_, i) => `user${i}`);
    this.busy = this.ids.filter((_, i) => Math.floor((i * busy) / size) < Math.floor(((i + 1) * busy) / size));
  }

  /** The users consent over a day. The busy ones are first vended over the next hour, and then run for one more. */
  async grow() {
    const { world, ids, busy } = this;
    this.every(5 * MINUTE, () => world.startSweep());
    for (const id of ids) {
      await world.connect(id);
      await world.time.pass(Math.round((2 * DAY * world.random()) / ids.length));
    }
    for (const id of busy) {
      world.time.after(Math.round(HOUR * world.random()), () => this.every(VEND_EVERY_MS, () => world.startVend(id)));
    }
    await world.time.pass(2 * HOUR);
  }

  every(ms, action) {
    action();
    this.world.time.after(ms, () => this.every(ms, action));
  }

  calm() {
    this.interfere = () => undefined;
    this.world.bluebeam = HONEST;
  }

  /** By Bluebeam's record: ended, unused for seven days, or with a live token that the broker has nowhere. */
  lost() {
    const { grants, ledger, time } = this.world;
    const isLost = ({ id, ended, current }) =>
      ended || time.now > current.issuedAt + 7 * DAY || !ledger.holderOfLiveToken(id);
    return [...grants.values()].filter(isLost).map(({ email }) => email.split('@')[0]);
  }

  /** Vends for each connection every minute until it is served or refused. Gives the minutes that took. */
  async minutesUntilWhole() {
    const { world } = this;
    const startedAt = world.time.now;
    const isAnswered = async (id) => {
      const owner = world.ownerOf(await world.startVend(id));
      return owner === emailOf(id) || owner === 'reauthorization_required';
    };
    let waiting = this.ids;
    for (let minutes = 0; minutes < 24 * 60; minutes++) {
      const answered = await world.time.until(Promise.all(waiting.map(isAnswered)));
      waiting = waiting.filter((_, i) => !answered[i]);
      if (waiting.length === 0) return minutes;
      await world.time.pass(Math.max(0, startedAt + (minutes + 1) * MINUTE - world.time.now));
    }
    return Infinity;
  }
}
