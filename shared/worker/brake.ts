import type { Connection } from '../model/connection';
import type { Region } from '../model/regions';
import type { Refreshed } from '../refreshing/refresh';
import { MINUTE, type EpochMs } from '../time';

const FAILURES_IN_A_ROW = 3;

/**
 * Stops one instance from working through a queue of rotations while Bluebeam is failing. What it drops
 * stays due, and the next sweep, finding it so, slows down too.
 */
export class Brake {
  readonly #regions = new Map<Region, { failures: number; until: EpochMs }>();

  isOn({ grant }: Connection, now: EpochMs): boolean {
    return now < (this.#regions.get(grant.region)?.until ?? 0);
  }

  /** `before` is the connection as it was when the attempt began. */
  observe(before: Connection, { result, slot }: Refreshed, now: EpochMs): void {
    const { region } = before.grant;
    const { failures = 0, until = 0 } = this.#regions.get(region) ?? {};
    const isOutage = result === 'answer_lost' || result === 'provider_unavailable' || result === 'client_refused';
    if (result === 'rotated') {
      this.#regions.set(region, { failures: 0, until });
    } else if (result === 'rate_limited') {
      // The retry time of a connection that has failed before is mostly its own long back-off.
      const retryAt = before.failure ? 0 : (slot.record?.connection?.failure?.retryAt ?? 0);
      this.#regions.set(region, { failures, until: Math.max(until, retryAt, now + MINUTE) });
    } else if (isOutage && !before.failure) {
      // A connection that was failing already says nothing about Bluebeam, and must not stop the rest.
      const isTripped = failures + 1 >= FAILURES_IN_A_ROW;
      this.#regions.set(region, { failures: failures + 1, until: isTripped ? Math.max(until, now + MINUTE) : until });
    }
  }
}
