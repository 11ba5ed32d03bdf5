// The real rules, in virtual time, against services in memory and the simulator's issuer.
import { randomBytes } from 'node:crypto';
import { Issuer } from '../../local/bluebeam/issuer';
import { ClientCredentials } from '../../shared/bluebeam/credentials';
import { finishVisit } from '../../shared/connecting/callback';
import { createLink } from '../../shared/connecting/links';
import { beginVisit } from '../../shared/connecting/visits';
import { behaviourOf, parseSettings } from '../../shared/model/settings';
import { refresh } from '../../shared/refreshing/refresh';
import { sweep } from '../../shared/rotating/sweep';
import { Vault } from '../../shared/storage/vault';
import { MINUTE, SECOND } from '../../shared/time';
import { Vendor } from '../../shared/vending/vend';
import { retryDelaySeconds, Worker } from '../../shared/worker/worker';
import { memoryTable } from './memory-table';
import { Network } from './network';
import { VirtualTime } from './virtual-time';

const PUBLIC_URL = 'https://broker.example';
const VISIBILITY_MS = 6 * MINUTE;
const DEFAULTS = behaviourOf(parseSettings({ returnUrls: ['https://app.example'] }));

export const emailOf = (id) => `${id}@example.com`;
export const secretOf = (client_secret, client_id = 'app') => JSON.stringify({ us: { client_id, client_secret } });

export class World {
  items = new Map();
  grants = new Map();
  /** Messages that have not been dealt with yet. */
  messages = new Set();
  events = [];
  log = [];
  metrics = [];
  /** Each token request that reached the issuer, as `{ at, token, email }`. */
  requests = [];
  secret = { current: secretOf('s3cret'), previous: undefined };
  /** Stands between a token request and the issuer. */
  bluebeam = (honest, _request) => honest();
  /** Whether the queue takes this message. One that it does not take is silently gone. */
  delivers = (_message) => true;
  #seed = 1;

  constructor({ settings = {}, scheduler = undefined } = {}) {
    this.settings = { ...DEFAULTS, ...settings };
    this.time = new VirtualTime(scheduler);
    this.network = new Network(this.time);
    this.issuer = new Issuer(new Map([['app', 's3cret']]), this.grants, () => this.time.now);
  }

  /** Starts `work` in a cold instance. Gives its value, or its error, or `died`. */
  start(work, timeoutMs = 29 * SECOND) {
    return new Promise((resolve) => {
      const process = {
        isDead: false,
        deadline: this.time.now + timeoutMs,
        kill() {
          process.isDead = true;
          resolve({ code: 'died' });
        },
      };
      this.time.after(timeoutMs, process.kill);
      work(this.#services(process)).then(resolve, resolve);
    });
  }

  run(work) {
    return this.time.until(this.start(work));
  }

  startVend(id, request = {}) {
    return this.start((services) => {
      const lazy = { sendUrgent: services.queues.sendUrgent, refresh: (target) => refresh(services, target, 'same') };
      return new Vendor({ ...services, ...lazy }).vend(id, request);
    });
  }

  vend(id, request) {
    return this.time.until(this.startVend(id, request));
  }

  startSweep() {
    return this.start(sweep, 2 * MINUTE);
  }

  /** Lets time pass with the schedule running. */
  async idle(ms, sweepEveryMs = 5 * MINUTE) {
    for (let left = ms; left > 0; left -= sweepEveryMs) {
      void this.startSweep();
      await this.time.pass(Math.min(left, sweepEveryMs));
    }
  }

  /** Makes a link, opens it and consents. Gives what the browser brings back, if it got that far. */
  async startVisit(id, { email = emailOf(id), link = {} } = {}) {
    const { url } = await this.start((services) => createLink(services, PUBLIC_URL, id, link));
    const ticket = url && new URL(url).searchParams.get('ticket');
    const visit = ticket && (await this.start((services) => beginVisit(services, PUBLIC_URL, ticket)));
    if (!visit?.url) return undefined;
    return {
      state: visit.state,
      cookie: visit.cookie,
      code: this.issuer.consent(new URL(visit.url).searchParams, email),
    };
  }

  startCallback(arrival) {
    return this.start((services) => finishVisit(services, PUBLIC_URL, arrival));
  }

  async connect(id, options) {
    const arrival = await this.time.until(this.startVisit(id, options));
    return this.time.until(this.startCallback(arrival));
  }

  /** Whose live access token a vend gave, or else the code of its failure. */
  ownerOf(vended) {
    return vended.access_token ? this.issuer.holderOf(vended.access_token)?.email : (vended.code ?? vended.message);
  }

  stored(id) {
    return JSON.parse(this.items.get(`connection#${id}`)?.record ?? '{}').connection;
  }

  refreshes(id) {
    return this.requests.filter(({ email }) => email && (id === undefined || email === emailOf(id)));
  }

  /** As a consumer sees them who drops repeats by event id. */
  eventTypes(id) {
    const distinct = [...new Map(this.events.map((event) => [event.id, event])).values()];
    return distinct.filter(({ connectionId }) => connectionId === id).map(({ type }) => type.split('.')[1]);
  }

  enqueue(message, delaySeconds = 0) {
    if (!this.delivers(message)) return;
    const entry = { body: JSON.stringify(message), isUrgent: message.kind !== 'rotate', receiveCount: 0 };
    this.messages.add(entry);
    this.#hide(entry, delaySeconds * SECOND);
  }

  #hide(entry, ms) {
    entry.visibleAt = this.time.now + ms;
    this.time.after(ms, () => void this.#deliver(entry.isUrgent));
  }

  async #deliver(isUrgent) {
    const ready = [...this.messages].filter((each) => each.isUrgent === isUrgent && each.visibleAt <= this.time.now);
    const batch = ready.slice(0, 10);
    if (batch.length === 0) return;
    for (const entry of batch) Object.assign(entry, { visibleAt: Infinity, receiveCount: entry.receiveCount + 1 });
    const failed = await this.start((services) => new Worker(services, services.bus).handle(batch), MINUTE);
    for (const entry of batch) {
      if (!Array.isArray(failed)) this.#hide(entry, VISIBILITY_MS);
      else if (!failed.includes(entry)) this.messages.delete(entry);
      else this.#hide(entry, isUrgent ? retryDelaySeconds(entry.receiveCount) * SECOND : VISIBILITY_MS);
    }
  }

  #services(process) {
    const { time } = this;
    const through = (...call) => this.network.call(process, ...call);
    const clock = {
      now: () => time.now,
      sleep: (ms) => time.sleep(ms),
      remainingMs: () => process.deadline - time.now,
    };
    const log = {
      audit: (fields) => this.log.push(fields),
      warn: (message, fields) => this.log.push({ message, ...fields }),
    };
    const measure = (name, value = 1) => this.metrics.push({ name, value });
    const readSecret = (version) => through('secret.read', version, () => this.secret[version]);
    const keys = {
      generate: (id) =>
        through('kms.generate', id, () => {
          const plain = randomBytes(32);
          return { plain, wrapped: `${id} ${plain.toString('hex')}` };
        }),
      unwrap: (id, wrapped) =>
        through('kms.unwrap', id, () =>
          wrapped.startsWith(`${id} `) ? Buffer.from(wrapped.slice(-64), 'hex') : undefined,
        ),
    };
    return {
      settings: this.settings,
      clock,
      log,
      measure,
      random: () => (this.#seed = (this.#seed * 48271) % 2147483647) / 2147483647,
      table: memoryTable(this.items, through),
      vault: new Vault(keys, clock),
      credentials: new ClientCredentials(readSecret, { clock, log, measure }),
      queues: {
        sendUrgent: (message, delay) => through('queue.send', message, () => this.enqueue(message, delay), 2500),
        sendRotations: (ids) =>
          through('queue.send', ids, () => ids.flatMap((id) => this.enqueue({ kind: 'rotate', id }) ?? []), 2500),
      },
      bus: { publish: (events) => through('bus.publish', events, () => (this.events.push(...events), events)) },
      post: (request) =>
        through('bluebeam.post', request, () => this.#answer(request), request.timeoutMs).catch(() => ({
          kind: 'silence',
        })),
    };
  }

  #answer(request) {
    const { form, authorization } = request;
    const token = form.refresh_token;
    this.requests.push({ at: this.time.now, token, email: this.grants.get(token?.slice(0, 36))?.email });
    const honest = () => this.issuer.token(new URLSearchParams(form), authorization);
    const { status, body, headers = {} } = this.bluebeam(honest, request);
    return { kind: 'reply', status, headers, text: typeof body === 'string' ? body : JSON.stringify(body) };
  }
}
