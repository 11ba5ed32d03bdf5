// The pure rules at their edges, which whole stories seldom reach.
import { CLOSED, verdictOn, withLostResponse } from '../../../shared/protocol/breaker';
import { withResponseOfAnyRelease } from '../../../shared/protocol/old-releases';
import { chooseRotations } from '../../../shared/protocol/rotation-order';
import { backOffMs, nextAttemptAt, probeTime, rotationTime } from '../../../shared/protocol/schedule';
import { stateOf } from '../../../shared/protocol/state';
import { nextReplay, timingOf } from '../../../shared/protocol/timing';
import { withLease, withMisconfiguration, withFailedAttempt } from '../../../shared/protocol/transitions';
import { DAY, HOUR, MINUTE } from '../../../shared/time';

const timing = timingOf({ graceSeconds: 30 });
const tokensOf = (attempt, issuedAt = 0) => ({
  attempt,
  issuedAt,
  sealedRefreshToken: `sealed ${attempt} ${issuedAt}`,
});
const resting = { grant: {}, tokens: tokensOf(0), rotateAt: DAY, attempts: 0 };
const attemptAt = (number, startedAt) => ({
  leaseId: `lease ${number}`,
  number,
  sealedRefreshToken: 'sealed 0 0',
  isReplay: number > 1,
  startedAt,
  holderGoneAt: startedAt + 90_000,
});
const [first, second, third] = [attemptAt(1, 0), attemptAt(2, 15_000), attemptAt(3, 30_000)];
const leased = withLease(resting, first, timing);
const replaying = withLease(leased, second, timing);
const LOST = { failure: { kind: 'answer_lost' }, lostResponse: true };

describe('a lease', () => {
  test.each([
    ['another attempt began since the connection was read', { ...resting, attempts: 1 }, first],
    ['the token was replaced since it was decrypted', { ...resting, tokens: tokensOf(0, 5) }, first],
    ['another lease is live', leased, attemptAt(2, 14_999)],
    ['the grace period is over', leased, attemptAt(2, 28_001)],
  ])('is not given when %s', (_, connection, attempt) => {
    expect(withLease(connection, attempt, timing)).toBeUndefined();
  });

  test('remembers the last of all the holders that never reported', () => {
    const longGrace = { ...replaying, openRefresh: { ...replaying.openRefresh, replayUntil: 58_000 } };
    expect(withLease(longGrace, third, timing).openRefresh.holderGoneAt).toBe(second.holderGoneAt);
    const longLived = { ...longGrace, openRefresh: { ...longGrace.openRefresh, holderGoneAt: DAY } };
    expect(withLease(longLived, third, timing).openRefresh.holderGoneAt).toBe(DAY);
    expect(stateOf(withLease(leased, attemptAt(2, 28_000), timing), 60_000)).toEqual({
      kind: 'awaiting-recovery',
      holderGoneAt: 118_000,
    });
  });

  test('is given back only by its holder, and the refresh then stays open for one that is missing', () => {
    expect(withFailedAttempt(replaying, first, LOST, 16_000, 0)).toBeUndefined();
    expect(stateOf(withFailedAttempt(replaying, second, LOST, 16_000, 0), 16_000)).toEqual({
      kind: 'awaiting-recovery',
      holderGoneAt: first.holderGoneAt,
    });
    expect(withFailedAttempt(leased, first, LOST, 1000, 0)).toMatchObject({ isInDoubt: true, rotateAt: 1000 });
  });

  test('makes its connection due when it ends, and a refresh that was handed over when its replay is', () => {
    const handedOver = withFailedAttempt(leased, first, { ...LOST, replayAt: 8000 }, 1000, 0);
    expect([nextAttemptAt(leased), nextAttemptAt(handedOver)]).toEqual([15_000, 8000]);
  });
});

describe('a response that is not the latest', () => {
  const offer = (connection, tokens, isProvisional = false) =>
    withResponseOfAnyRelease(connection, { tokens, isProvisional }, DAY);

  test('waits beside the used token, and gives way to a later request of the same holder only', () => {
    const waiting = offer(leased, tokensOf(1, 12_000), true);
    expect(waiting).toMatchObject({ tokens: resting.tokens, openRefresh: { fallback: tokensOf(1, 12_000) } });
    for (const sentAt of [0, 12_000]) expect(offer(waiting, tokensOf(1, sentAt), true)).toBeUndefined();
    expect(offer(replaying, tokensOf(1)).openRefresh.fallback).toEqual(tokensOf(1));
  });

  test('is tried at once if it turns up after a refusal', () => {
    const refused = { ...resting, attempts: 2, refusal: { probes: 3 } };
    expect(offer(refused, tokensOf(1, 7))).toMatchObject({
      tokens: tokensOf(1, 7),
      refusal: { probes: 3, probeAt: 7 },
    });
  });
});

test('replays from memory end half a second before the limit', () => {
  const setback = { failure: { kind: 'answer_lost', elapsedMs: 0 }, replayUntil: 28_000, invocationEndsAt: 100_000 };
  const replayTime = (wasReplay, now) => nextReplay({ ...setback, wasReplay }, timing, now)?.at;
  const times = [0, 26_000, 27_499, 27_500].map((now) => replayTime(true, now));
  expect([replayTime(false, 0), ...times]).toEqual([250, 4000, 27_500, 27_500, undefined]);
});

test('a sweep over its limit takes the oldest, a quarter from the newest, and every token in its last day', () => {
  const now = 10 * DAY;
  const aged = (hours) => ({ pk: hours, dueAt: 0, readyAt: 0, issuedAt: now - hours * HOUR });
  const expired = [200, 201, 202, 203, 204, 205];
  const due = [...[30, 31, 32, 33, 34, 35, 150, 160, ...expired].map(aged), { ...aged(100), readyAt: now + 1 }];
  const chosen = (isBreakerOpen) => chooseRotations(due, 4, now, isBreakerOpen).map(({ pk }) => pk);
  expect(chosen(false)).toEqual([160, 150, 35, 34, 33, 30, 203, 202, 201, 200]);
  expect(chosen(true)).toEqual([160, 150, 30, 33, 34, 35, 203, 202, 201, 200]);
});

test('the breaker counts a connection once, and gives no trial to a refused grant', () => {
  const struck = (ids) => ids.reduce((current, id) => withLostResponse(current, id, 0, 0) ?? current, CLOSED);
  expect(struck(['a', 'a', 'b', 'a']).open).toBeUndefined();
  const refused = { ...resting, isInDoubt: true, refusal: { probes: 0 } };
  expect([resting, refused].map((each) => verdictOn(struck(['a', 'b', 'c']), each, HOUR))).toEqual([
    'trial',
    'blocked',
  ]);
});

test('back-offs, rotations and the probes of a refused grant keep their times', () => {
  expect([1, 2, 9].map((count) => backOffMs(count, 0))).toEqual([MINUTE, 2 * MINUTE, HOUR]);
  expect(rotationTime({ rotateAfterMinutes: 100 }, 0, 1)).toBe(90 * MINUTE);
  const gaps = Array.from({ length: 9 }, (_, probes) => probeTime(probes, 0, 0));
  expect(gaps).toEqual([5 * MINUTE, 30 * MINUTE, 2 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 3 * DAY, undefined]);
  expect(withMisconfiguration({ ...resting, refusal: { probes: 1 } }, 0, 0)).toMatchObject({
    rotateAt: 0,
    refusal: { probes: 1, probeAt: MINUTE },
  });
});
