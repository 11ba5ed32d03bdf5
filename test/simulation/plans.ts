// What a schedule is made of: who does what when, and what goes wrong around it.
import fc from 'fast-check';
import { DAY, HOUR, MINUTE, SECOND } from '../../shared/time';
import { CALLS, FAULTS } from '../support/network';

export const IDS = ['ann', 'bob'];

const weighted = (weights) =>
  fc.oneof(...Object.entries(weights).map(([value, weight]) => ({ arbitrary: fc.constant(value), weight })));
const upTo = (most) => fc.noBias(fc.nat(most));
/** One in `times` has none. */
const mostly = (arbitrary, times) => fc.noBias(fc.option(arbitrary, { freq: times, nil: undefined }));
const rarely = (arbitrary, times) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: times - 1 }, { arbitrary, weight: 1 });

const action = fc.record({
  kind: weighted({ vend: 8, reject: 2, sweep: 3, consent: 1, confirm: 1, import: 1, delete: 1, edit: 1 }),
  id: weighted({ ann: 3, bob: 1 }),
  // Mostly at once, or around the end of a lease, of the grace period or of an outage.
  afterMs: fc.oneof(fc.constant(0), upTo(40 * SECOND), upTo(2 * MINUTE), upTo(25 * MINUTE)),
});

/** One call that goes wrong. */
const fault = fc
  .record({
    call: weighted({ ...Object.fromEntries(CALLS.map((call) => [call, 1])), 'table.put': 5, 'bluebeam.post': 4 }),
    nth: fc.constantFrom(0, 0, 0, 1, 1, 2, 3),
    kind: fc.constantFrom(...FAULTS),
    share: upTo(1000),
  })
  .map(({ share, ...rest }) => ({
    ...rest,
    ms: Math.floor((rest.kind === 'outage' ? 20 * MINUTE : 25 * SECOND) * (share / 1000) ** 2),
  }));

/** What becomes of refreshes, from the episode's first one on. */
const bluebeam = fc.record({
  kind: weighted({
    lost: 3,
    cut: 2,
    silent: 1,
    slow: 2,
    queued: 3,
    gateway: 3,
    crash: 2,
    refusedEarly: 1,
    rateLimit: 1,
    noSocket: 1,
  }),
  ms: fc.oneof(fc.constant(0), fc.constant(0), upTo(20 * SECOND), upTo(20 * SECOND), fc.constantFrom(MINUTE, HOUR)),
  share: upTo(1000).map((share) => share / 1000),
});

/** One of our own services fails, from that first refresh on: every call, some of them, or on and off. */
const outage = fc.record({
  service: weighted({ table: 6, bucket: 1, kms: 1, secret: 1, queue: 1, bus: 1 }),
  pattern: weighted({ solid: 3, patchy: 1, throttled: 2, flapping: 1 }),
  ms: fc.constantFrom(5 * SECOND, 20 * SECOND, MINUTE, 20 * MINUTE, 3 * HOUR, 2 * DAY),
});

const episode = fc.record({
  // Into the early refresh, past the access token's end, or past the time to rotate.
  afterMs: fc.constantFrom(52 * MINUTE, 2 * HOUR, 2 * HOUR, 25 * HOUR),
  actions: fc.array(action, { maxLength: 4 }),
  faults: fc.array(fault, { maxLength: 2 }),
  bluebeam: mostly(bluebeam, 4),
  outages: fc.array(outage, { maxLength: 2 }),
  lagMs: fc.constantFrom(0, 1, 5, 10, 10, 10, 40).map((seconds) => seconds * SECOND),
  stallMs: rarely(fc.constantFrom(MINUTE, 3 * HOUR), 8),
  lostShare: rarely(fc.constantFrom(0.5, 1), 8),
});

export const plans = fc.record({
  replay: fc.constantFrom('same', 'new'),
  /** Bluebeam's grace period, and what the broker has been told it is. */
  grace: fc.noBias(fc.constantFrom(...Array(8).fill([30, 30]), [60, 60], [10, 10], [0, 0], [0, 30])),
  isWarm: fc.boolean(),
  /** Whether services keep vending after each episode. If they do not, the broker has to recover by itself. */
  isWatched: fc.boolean(),
  episodes: fc.array(episode, { minLength: 1, maxLength: 2 }),
});

/** Nothing fails. Each request waits at Bluebeam and then for its response, in all for less than 55 s. */
export const slowPlans = fc.record({
  replay: fc.constantFrom('same', 'new'),
  grace: fc.tuple(upTo(60), fc.oneof(fc.constant(30), upTo(60))),
  isWarm: fc.boolean(),
  isWatched: fc.boolean(),
  isOnlySlow: fc.constant(true),
  episodes: fc.array(
    fc.tuple(episode, upTo(1000)).map(([{ afterMs, actions, lagMs }, share]) => ({
      afterMs,
      actions,
      lagMs,
      faults: [],
      outages: [],
      bluebeam: { kind: 'queued', ms: HOUR, share: Math.sqrt(share / 1000) },
    })),
    { minLength: 1, maxLength: 2 },
  ),
});
