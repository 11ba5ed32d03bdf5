// The real rules, in virtual time, against services in memory and the simulator's issuer.
import { randomBytes } from 'node:crypto';
import { Issuer } from '../../local/bluebeam/issuer';
import { ClientCredentials } from '../../shared/bluebeam/credentials';
import { finishVisit } from '../../shared/connecting/callback';
import { createLink } from '../../shared/connecting/links';
import { beginVisit } from '../../shared/connecting/visits';
import { importGrant } from '../../shared/managing/import';
import { refresh } from '../../shared/refreshing/refresh';
import { sweep } from '../../shared/rotating/sweep';
import { behaviourOf, parseSettings } from '../../shared/settings/settings';
import { Breakers } from '../../shared/storage/breakers';
import { Vault } from '../../shared/storage/vault';
import { MINUTE, SECOND } from '../../shared/time';
import { Vendor } from '../../shared/vending/vend';
import { handleBatch } from '../../shared/worker/worker';
import { Ledger } from './ledger';
import { memoryBucket } from './memory-bucket';
import { MemoryQueues } from './memory-queues';
import { memoryTable } from './memory-table';
import { Network } from './network';
import { VirtualTime } from './virtual-time';

const PUBLIC_URL = 'https://broker.example';
const DEFAULTS = behaviourOf(parseSettings({ returnUrls: ['https://app.example'] }));

/** The code that a World runs. The upgrade tests swap in that of a released commit. */
export const RULES = { refresh, sweep, handleBatch, Vendor, Vault, Breakers, importGrant, timeoutMs: 100 * SECOND };

export const emailOf = (id) => `${id}@example.com`;
export const secretOf = (client_secret, client_id = 'app') => JSON.stringify({ us: { client_id, client_secret } });

export class World {
  items = new Map();
  tableId = 'table';
  grants = new Map();
  /** The bucket's objects. */
  parked = new Map();
  ledger = new Ledger(this);
  /** Each invocation that was killed, as `{ at, process }`. */
  deaths = [];
  events = [];
  log = [];
  metrics = [];
  /** Each token request that reached the issuer, as `{ at, token, email }`. */
  requests = [];
  secret = { current: secretOf('s3cret'), previous: undefined };
  /** Stands between a token request and the issuer. */
  bluebeam = (honest, _request) => honest();
  /** A gateway in front of Bluebeam responds with a 504 after this long. The request behind it goes on. */
  gatewayMs = Infinity;
  /** By function, the instances that wait for an invocation. */
  #idle = {};
  #rules = RULES;
  #seed;

  /** With `isWarm`, instances are used again, with all that they have cached. */
  constructor({ settings = {}, scheduler = undefined, isWarm = false, seed = 1 } = {}) {
    this.#seed = seed;
    this.isWarm = isWarm;
    this.settings = { ...DEFAULTS, ...settings };
    this.time = new VirtualTime(scheduler);
    this.network = new Network(this.time);
    this.issuer = new Issuer(new Map([['app', 's3cret']]), this.grants, () => this.time.now);
    this.queues = new MemoryQueues(this.time, (batch) => this.startBatch(batch), {
      urgent: Infinity,
      rotation: this.settings.rotationConcurrency,
    });
  }

  /** From 0 up to 1, and the same in every run. */
  random = () => (this.#seed = (this.#seed * 48271) % 2147483647) / 2147483647;

  /** From now on, new invocations run `rules`. Those that are running carry on, as they do in a deploy. */
  deploy(rules) {
    this.#rules = rules;
    this.#idle = {};
  }

  /** Starts `work` in an instance of the function `name`. Gives its value, or its error, or `died`. */
  start(work, timeoutMs = this.#rules.timeoutMs, name = 'manage') {
    const idle = (this.#idle[name] ??= []);
    const instance = idle.pop() ?? this.#instance();
    return new Promise((resolve) => {
      const process = {
        isDead: false,
        isOver: false,
        deadline: this.time.now + timeoutMs,
        kill: () => {
          if (process.isOver) return;
          process.isDead = process.isOver = true;
          this.deaths.push({ at: this.time.now, process });
          resolve({ code: 'died' });
        },
      };
      const finish = (outcome) => {
        if (process.isOver) return;
        process.isOver = true;
        if (this.isWarm) idle.push(instance);
        resolve(outcome);
      };
      instance.process = process;
      this.time.after(timeoutMs, process.kill);
      work(instance.services).then(finish, finish);
    });
  }

  run(work) {
    return this.time.until(this.start(work));
  }

  startBatch(batch) {
    return this.start((services) => this.#rules.handleBatch(services, services.bus, batch), undefined, 'refresh');
  }

  startImport(id, refresh_token) {
    return this.start((services) => this.#rules.importGrant(services, id, { refresh_token }));
  }

  startVend(id, request = {}) {
    const { refresh, Vendor } = this.#rules;
    return this.start(
      (services) => {
        const lazy = {
          // The queues route a renewal by its kind. Released commits know only the second name.
          sendRenewal: services.queues.sendUrgent,
          sendUrgent: services.queues.sendUrgent,
          refresh: (target) => refresh(services, target, 'demand'),
        };
        return (services.vendor ??= new Vendor({ ...services, ...lazy })).vend(id, request);
      },
      undefined,
      'vend',
    );
  }

  vend(id, request) {
    return this.time.until(this.startVend(id, request));
  }

  startSweep() {
    return this.start(this.#rules.sweep, 2 * MINUTE, 'rotate');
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
    return this.start((services) => finishVisit(services, PUBLIC_URL, arrival), 29 * SECOND, 'callback');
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

  #instance() {
    const instance = {};
    const { time } = this;
    const through = (...call) => this.network.call(instance.process, ...call);
    const clock = {
      now: () => time.now,
      sleep: (ms, { process } = instance) =>
        new Promise((resolve) => time.after(ms, () => process.isDead || resolve())),
      remainingMs: () => instance.process.deadline - time.now,
    };
    const log = {
      audit: (fields) => this.log.push(fields),
      warn: (message, fields) => this.log.push({ message, ...fields }),
    };
    const measure = (name, value = 1) => this.metrics.push({ name, value });
    const readSecret = (version) => through('secret.read', version, () => this.secret[version]);
    const keys = {
      currentId: 'key',
      generate: (id) =>
        through('kms.generate', id, () => {
          const plain = randomBytes(32);
          return { plain, wrapped: `${id} ${plain.toString('hex')}` };
        }),
      unwrap: (id, wrapped) =>
        through('kms.unwrap', id, () =>
          wrapped.startsWith(`${id} `) ? { plain: Buffer.from(wrapped.slice(-64), 'hex'), keyId: 'key' } : undefined,
        ),
    };
    const table = memoryTable(this.items, through, this.tableId);
    instance.services = {
      settings: this.settings,
      clock,
      log,
      measure,
      random: this.random,
      keyArn: 'key',
      table,
      catalog: {
        getMany: (pks) => through('table.query', pks, () => pks.flatMap((pk) => this.items.get(pk) ?? [])),
        count: async (status) => (await table.keysWithStatus(status, '', Infinity)).length,
      },
      bucket: memoryBucket(this.parked, through),
      breakers: new this.#rules.Breakers(table, log),
      vault: new this.#rules.Vault(keys, clock, this.settings.keyCacheSeconds),
      credentials: new ClientCredentials(readSecret, { clock, log, measure }),
      queues: {
        sendUrgent: (message, delay) => through('queue.send', message, () => this.queues.send(message, delay), 2500),
        sendRotations: (ids) =>
          through('queue.send', ids, () => ids.flatMap((id) => this.queues.send({ kind: 'rotate', id }) ?? []), 2500),
      },
      bus: { publish: (events) => through('bus.publish', events, () => (this.events.push(...events), events)) },
      post: (request) => this.#post(instance.process, request),
    };
    return instance;
  }

  async #post(process, request) {
    const entry = { sentAt: this.time.now, token: request.form.refresh_token, process };
    this.ledger.sent.push(entry);
    const effect = () => this.#respond(entry, request);
    const { gatewayMs } = this;
    const reply = await this.network
      .call(process, 'bluebeam.post', request, effect, Math.min(request.timeoutMs, gatewayMs))
      .catch(() =>
        this.time.now >= entry.sentAt + gatewayMs
          ? { kind: 'reply', status: 504, headers: {}, text: 'Gateway Timeout' }
          : { kind: 'silence', cause: 'timeout' },
      );
    entry.endedAt = this.time.now;
    if (entry.rotated && reply.text?.includes(`${entry.rotated}"`)) entry.heardAt = this.time.now;
    return reply;
  }

  #respond(entry, request) {
    const { token } = entry;
    entry.at = this.time.now;
    this.requests.push({ at: entry.at, token, email: this.grants.get(token?.slice(0, 36))?.email });
    const response = this.bluebeam(() => this.ledger.carryOut(entry, request.form, request.authorization), request);
    if (response.kind) return response;
    const { status, body, headers = {} } = response;
    return { kind: 'reply', status, headers, text: typeof body === 'string' ? body : JSON.stringify(body) };
  }
}
