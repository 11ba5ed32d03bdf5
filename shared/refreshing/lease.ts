// A lease is one function's exclusive right to send a connection's refresh token. It expires if that function dies.
import { timingOf } from '../protocol/timing';
import { withLease, withRenewal, type Attempt } from '../protocol/transitions';
import type { Services } from '../services';
import { parkRenewal } from '../storage/parking';
import { SECOND, type EpochMs } from '../time';
import { enqueue } from './enqueue';
import { changeTarget, type Target } from './target';

export class Lease {
  #isRenewing = false;
  readonly #renewals: Promise<unknown>[] = [];
  /** How far the renewals in the bucket have extended the lease. */
  #parkedUntil: EpochMs = 0;

  private constructor(
    private readonly services: Services,
    readonly attempt: Attempt,
    /** Its `item` is the one that the latest write returned, and its `connection` is as it was before the lease. */
    readonly target: Target,
  ) {}

  /** Also queues a `recover` message for the end of the lease, which continues the refresh if this function dies. */
  static async take(services: Services, target: Target, attempt: Attempt): Promise<Lease> {
    const timing = timingOf(services.settings);
    const queueRecovery = (): Promise<boolean> =>
      enqueue(services, { kind: 'recover', id: target.id }, attempt.startedAt + timing.leaseMs);
    // A new refresh queues the message during the write, to save its caller the time. A replay queues it only after
    // the write has succeeded, so that a failed write is retried by the message that brought the replay.
    const [item] = await Promise.all([
      changeTarget(services, target, (current) => withLease(current, attempt, timing)),
      attempt.isReplay || queueRecovery(),
    ]);
    const lease = new Lease(services, attempt, { ...target, item });
    if (attempt.isReplay && lease.isOurs) await queueRecovery();
    return lease;
  }

  /** False if another function has the lease, or if the grant has been deleted or replaced. */
  get isOurs(): boolean {
    return this.target.item.record?.connection?.lease?.id === this.attempt.leaseId;
  }

  /** The last moment at which the token may be sent again. */
  get replayUntil(): EpochMs {
    return this.target.item.record?.connection?.openRefresh?.replayUntil ?? 0;
  }

  allowsSending(): boolean {
    const { clock, settings } = this.services;
    return this.isOurs && clock.now() <= this.#endsAt - timingOf(settings).marginMs;
  }

  /** Renews the lease while `work` runs. Until the last replay, it does so in the bucket if the table falls behind. */
  async renewDuring<T>(work: () => Promise<T>): Promise<T> {
    const { leaseMs, renewalMs } = timingOf(this.services.settings);
    this.#isRenewing = true;
    void this.#repeat(this.attempt.startedAt + renewalMs, () => this.#renewInTable());
    void this.#repeat(this.attempt.startedAt + leaseMs / 2, () => this.#renewInBucket());
    try {
      return await work();
    } finally {
      this.#isRenewing = false;
      // Lambda freezes whatever is still pending when the handler returns, and resumes it in some later invocation.
      await Promise.all(this.#renewals);
    }
  }

  get #endsAt(): EpochMs {
    return Math.max(this.target.item.record?.connection?.lease?.endsAt ?? 0, this.#parkedUntil);
  }

  /** `renew` returns the time of its next turn, or nothing if it needs none. If it fails, it is tried a second later. */
  async #repeat(firstAt: EpochMs, renew: () => Promise<EpochMs | undefined>): Promise<void> {
    const { clock, log } = this.services;
    for (let at: EpochMs | undefined = firstAt; at !== undefined;) {
      await clock.sleep(Math.max(0, at - clock.now()));
      if (!this.#isRenewing || !this.isOurs) return;
      const renewal = renew().catch((error: unknown) => {
        log.warn('A lease could not be renewed', { connection_id: this.target.id, error });
        return clock.now() + SECOND;
      });
      this.#renewals.push(renewal);
      at = await renewal;
    }
  }

  async #renewInTable(): Promise<EpochMs> {
    const { leaseMs, renewalMs } = timingOf(this.services.settings);
    const now = this.services.clock.now();
    this.target.item = await changeTarget(this.services, this.target, (current) =>
      withRenewal(current, this.attempt.leaseId, now + leaseMs),
    );
    return now + renewalMs;
  }

  /** A function that finds an expired lease reads the bucket first, and so learns that its holder is still at work. */
  async #renewInBucket(): Promise<EpochMs | undefined> {
    const { bucket, clock, settings } = this.services;
    const { leaseMs, marginMs } = timingOf(settings);
    const now = clock.now();
    // After the last replay, nobody sends the token until this function is certainly gone.
    if (Math.max(now, this.#endsAt - marginMs) > this.replayUntil) return undefined;
    if (now < this.#endsAt - leaseMs / 2) return this.#endsAt - leaseMs / 2;
    await parkRenewal(bucket, this.target.id, this.target.connection, this.attempt.leaseId, now + leaseMs);
    // A renewal that comes late still asks others to wait. But one may have missed it, so it gives no right to send.
    if (this.allowsSending()) this.#parkedUntil = now + leaseMs;
    return now + leaseMs / 2;
  }
}
