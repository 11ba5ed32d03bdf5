// Many connections in a World, on warm instances and a lagging queue, with sweeps and busy services running.
import { DAY, HOUR, MINUTE, SECOND } from '../../shared/time';
import { HONEST } from '../support/troubles';
import { emailOf } from '../support/world';

const LATENCY_MS = { bluebeam: 300, table: 10 };
/** API Gateway gives up after this long, so a later token does not reach the caller. */
const GATEWAY_MS = 30 * SECOND;

export class Fleet {
  /** The incident's fault for a call. Without one, the call takes its ordinary time. */
  interfere = (_call, _detail) => undefined;
  /** Each vend of the busy services, as `{ id, isServed }`. */
  vends = [];
  ids = [];

  constructor(
    readonly world,
    seed,
    /** How many connections the incident is played on. */
    readonly size,
  ) {
    world.issuer.replay = seed % 2 ? 'new' : 'same';
    world.queues.lagMs = () => Math.round(5 * SECOND * world.random());
    world.network.interfere = (call, detail) => {
      const ms = LATENCY_MS[call.split('.')[0]];
      return this.interfere(call, detail) ?? (ms && { kind: 'delay', ms });
    };
  }

  /** The users consent over a day. The busy ones are first vended over the next hour, and then run for one more. */
  async grow({ isEmpty = false, busyShare = 0, vendEveryMs = 0 }) {
    const { world } = this;
    this.every(5 * MINUTE, () => world.startSweep());
    if (isEmpty) return;
    for (let i = 0; i < this.size; i++) {
      await this.connect(`user${i}`);
      await world.time.pass(Math.round((2 * DAY * world.random()) / this.size));
    }
    for (const id of this.ids.filter((_, i) => Math.floor(i * busyShare) < Math.floor((i + 1) * busyShare))) {
      world.time.after(Math.round(HOUR * world.random()), () => this.every(vendEveryMs, () => this.vend(id)));
    }
    await world.time.pass(2 * HOUR);
  }

  connect(id) {
    this.ids.push(id);
    return this.world.connect(id);
  }

  async vend(id) {
    const { world } = this;
    const startedAt = world.time.now;
    const owner = world.ownerOf(await world.startVend(id));
    this.vends.push({ id, isServed: owner === emailOf(id) && world.time.now <= startedAt + GATEWAY_MS });
  }

  every(ms, action) {
    action();
    this.world.time.after(ms, () => this.every(ms, action));
  }

  calm() {
    this.interfere = () => undefined;
    this.world.bluebeam = HONEST;
    this.world.gatewayMs = Infinity;
  }

  /** By Bluebeam's record: ended, unused for seven days, or with a live token that the client has nowhere. */
  lost() {
    const { grants, ledger, time } = this.world;
    const held = ledger.heldTokens();
    const isLost = ({ id, ended, current }) =>
      ended || time.now > current.issuedAt + 7 * DAY || !ledger.holderOfLiveToken(id, held);
    return [...grants.values()].filter(isLost).map(({ email }) => email.split('@')[0]);
  }

  /** Vends each connection every minute until it is served or refused. Returns how many minutes that took. */
  async minutesUntilServed() {
    const { world } = this;
    const startedAt = world.time.now;
    const isSettled = async (id) => {
      const owner = world.ownerOf(await world.startVend(id));
      // A grant that has been reported as lost still gives out its last access token until that expires.
      return owner === emailOf(id) || owner === 'reauthorization_required' || world.stored(id)?.refusal !== undefined;
    };
    let waiting = this.ids;
    for (let minutes = 0; minutes < 24 * 60; minutes++) {
      const settled = await world.time.until(Promise.all(waiting.map(isSettled)));
      waiting = waiting.filter((_, i) => !settled[i]);
      if (waiting.length === 0) return minutes;
      await world.time.pass(Math.max(0, startedAt + (minutes + 1) * MINUTE - world.time.now));
    }
    return Infinity;
  }
}
