// Carries a function's calls to the services of a World, and is where they go wrong.

export const CALLS = [
  'table.get',
  'table.put',
  'table.query',
  'bucket.put',
  'bucket.list',
  'bucket.get',
  'bucket.delete',
  'kms.generate',
  'kms.unwrap',
  'secret.read',
  'queue.send',
  'bus.publish',
  'bluebeam.post',
];

export const FAULTS = ['crash-before', 'crash-after', 'error', 'lost-reply', 'delay', 'freeze', 'duplicate', 'outage'];

const NEVER = new Promise(() => {});

export class Network {
  /** The name of each call so far. */
  calls = [];
  /** Each call that went wrong, as `{ at, call, kind }`. */
  troubles = [];
  /** Returns a call's fault as `{ kind, ms }`, if it is to have one. A `delay` may also have `responseMs`. */
  interfere = (_call, _detail) => undefined;
  #downUntil = new Map();

  constructor(private readonly time) {}

  /** Takes `table`, `bucket`, `kms`, `secret`, `queue`, `bus` or `bluebeam` down from now on. */
  takeDown(service, ms) {
    this.#downUntil.set(service, this.time.now + ms);
  }

  /** Gives `fault` to the next call of that name for which `matches` holds. */
  once(name, fault, matches = (_detail) => true) {
    const others = this.interfere;
    let isUsed = false;
    this.interfere = (call, detail) => {
      if (isUsed || call !== name || !matches(detail)) return others(call, detail);
      isUsed = true;
      return fault;
    };
  }

  /** A call from a dead process never goes out, and none comes back to one. */
  async call(process, name, detail, effect, timeoutMs = 4000) {
    await this.time.turn();
    if (process.isDead) return NEVER;
    this.calls.push(name);
    const outcome = await this.#carry(process, name, this.interfere(name, detail) ?? {}, effect, timeoutMs);
    await this.time.turn();
    if (process.isDead) return NEVER;
    if (outcome.failed) throw new Error(`${name} failed`);
    return outcome.value;
  }

  async #respondAfter(ms, value, timeoutMs) {
    await this.time.sleep(Math.min(ms, timeoutMs));
    return ms < timeoutMs ? { value } : { failed: true };
  }

  async #carry(process, name, { kind, ms = 0, responseMs = 0 }, effect, timeoutMs) {
    const { time } = this;
    const failAfter = (waitMs) => time.sleep(Math.min(waitMs, timeoutMs)).then(() => ({ failed: true }));
    const [service] = name.split('.');
    if (kind === 'outage') this.takeDown(service, ms);
    const isDown = time.now < this.#downUntil.get(service);
    if (kind || isDown) this.troubles.push({ at: time.now, call: name, kind: isDown ? 'outage' : kind });
    if (isDown) return failAfter(200);

    switch (kind) {
      case 'crash-before':
        return process.kill();
      case 'crash-after':
        effect();
        return process.kill();
      case 'error':
        return failAfter(ms);
      case 'lost-reply':
        effect();
        return failAfter(ms);
      case 'delay':
        // The request is slow, and takes effect even if its sender has given up.
        if (ms >= timeoutMs) {
          time.after(ms, effect);
          return failAfter(ms);
        }
        await time.sleep(ms);
        if (responseMs > 0) return this.#respondAfter(responseMs, effect(), timeoutMs - ms);
        return { value: effect() };
      case 'freeze': {
        // The process stands still with the response in hand, perhaps past the end of its lease.
        const value = effect();
        if (service === 'bluebeam' && ms >= timeoutMs) return failAfter(ms);
        await time.sleep(ms);
        return { value };
      }
      case 'duplicate':
        effect();
        await time.turn();
        return { value: effect() };
      default:
        return { value: effect() };
    }
  }
}
