import { createLink } from '../../../shared/connecting/links';
import { readResult } from '../../../shared/connecting/result';
import { beginVisit } from '../../../shared/connecting/visits';
import { randomSecret } from '../../../shared/digest';
import { deleteConnection } from '../../../shared/managing/delete';
import { describeConnection } from '../../../shared/managing/describe';
import { HOUR, MINUTE, SECOND } from '../../../shared/time';
import { World } from '../../support/world';

const [ANN, BOB, BROKER] = ['ann@example.com', 'bob@example.com', 'https://broker.example'];
const CONNECTED = { state: 'connected', account: { email: ANN, region: 'us' } };

let world, mine, other;

/** A browser that remembers its visits' cookies. Every link is for the id `ann`. */
class Browser {
  visitCookies = [];

  /** Opens the link and consents. Gives what the browser brings to the callback. */
  async open(ticket, email = ANN) {
    const { url, state, cookie } = await world.run((services) => beginVisit(services, BROKER, ticket));
    if (!url) return undefined;
    this.visitCookies.push(cookie);
    return { state, cookie, code: world.issuer.consent(new URL(url).searchParams, email) };
  }

  async complete(ticket, email?) {
    await finish(await this.open(ticket, email));
    return ticket;
  }

  sees(ticket, outcome?) {
    return world.run((services) => readResult(services, { ticket, visitCookies: this.visitCookies, outcome }));
  }
}

beforeEach(() => {
  [world, mine, other] = [new World(), new Browser(), new Browser()];
});

async function newLink(request = {}) {
  await world.time.pass(SECOND);
  const { url } = await world.run((services) => createLink(services, BROKER, 'ann', request));
  return new URL(url).searchParams.get('ticket');
}

const finish = (arrival) => world.time.until(world.startCallback(arrival));
const remove = () => world.run((services) => deleteConnection(services, 'ann'));

async function revoke() {
  world.issuer.revoke(ANN);
  await world.time.pass(2 * HOUR);
  await world.vend('ann');
}

async function failedConsents() {
  const { history } = await world.run((services) => describeConnection(services, 'ann'));
  return history.filter(({ event }) => event === 'consent_failed').map(({ code }) => code);
}

test('only the browser that gave the grant sees its account, whatever the query says', async () => {
  const link = await newLink();
  const late = await other.open(link, BOB);
  await mine.complete(link);
  await finish(late);
  for (const outcome of ['connected', 'invalid_state', 'link_expired', 'access_denied', undefined]) {
    expect(await mine.sees(link, outcome)).toEqual(CONNECTED);
    expect(await other.sees(link, outcome)).toEqual({ state: 'connected_elsewhere' });
  }
});

test('a used link follows its connection through a refusal, a takeover, a delete and a new consent', async () => {
  const link = await mine.complete(await newLink());
  await revoke();
  expect(await mine.sees(link, 'connected')).toEqual({ ...CONNECTED, state: 'must_reconnect' });
  expect(await other.sees(link)).toEqual({ state: 'must_reconnect' });
  await other.complete(await newLink({ allow_user_change: true }), BOB);
  expect(await mine.sees(link, 'connected')).toEqual({ state: 'replaced' });
  await remove();
  expect(await mine.sees(link, 'connected')).toEqual({ state: 'deleted' });
  await other.complete(await newLink());
  expect(await mine.sees(link, 'connected')).toEqual({ state: 'replaced' });
  await mine.complete(await newLink());
  expect(await mine.sees(link)).toEqual(CONNECTED);
});

test('an unused link names its region, and says whether this browser is connected through another', async () => {
  const link = await newLink();
  expect(await mine.sees(link, 'access_denied')).toEqual({ state: 'open', linkRegion: 'us' });
  await mine.complete(await newLink());
  expect(await mine.sees(link, 'access_denied')).toEqual({ ...CONNECTED, state: 'open', linkRegion: 'us' });
  expect(await other.sees(link)).toEqual({ state: 'open', linkRegion: 'us' });
  await revoke();
  expect(await mine.sees(link)).toEqual({ state: 'expired', linkRegion: 'us' });
  await remove();
  expect(await mine.sees(link, 'connected')).toEqual({ state: 'withdrawn' });
  expect(await mine.sees(randomSecret())).toEqual({ state: 'unknown' });
});

test.each(['link#', 'connection#'])(
  'a grant that is parked because a write to %s failed is shown as being saved, and then as connected',
  async (prefix) => {
    await other.complete(await newLink(), BOB);
    const link = await newLink({ allow_user_change: true });
    world.network.interfere = (call, item) =>
      call === 'table.put' && item.pk.startsWith(prefix) ? { kind: 'error' } : undefined;
    await mine.complete(link);
    expect(await mine.sees(link, 'connected')).toEqual({ state: 'saving' });
    world.network.interfere = () => undefined;
    world.network.takeDown('table', MINUTE);
    expect(await mine.sees(link, 'connected')).toEqual({ state: 'unreadable' });
    await world.idle(15 * MINUTE);
    expect(await mine.sees(link, 'connected')).toEqual(CONNECTED);
  },
);

describe('after a double tap on Allow, the second callback', () => {
  const slowly = () =>
    (world.network.interfere = (call) => (call === 'bluebeam.post' ? { kind: 'freeze', ms: 8 * SECOND } : undefined));

  test.each([0, SECOND])('waits for the first, which began %i ms earlier, and is no failure', async (gapMs) => {
    await other.complete(await newLink());
    const link = await newLink();
    const arrival = await mine.open(link);
    slowly();
    const first = world.startCallback(arrival);
    if (gapMs) await world.time.pass(gapMs);
    await world.time.until(Promise.race([first, world.startCallback(arrival)]));
    expect(await mine.sees(link, 'invalid_state')).toEqual(CONNECTED);
    await world.time.pass(MINUTE);
    expect(await failedConsents()).toEqual([]);
  });

  test('does not wait for one that has failed', async () => {
    const arrival = await mine.open(await newLink({ expected_email: BOB }));
    await finish(arrival);
    const before = world.time.now;
    expect((await finish(arrival)).outcome).toBe('invalid_state');
    expect(world.time.now - before).toBeLessThan(SECOND);
  });

  test('responds in time if the first has died', async () => {
    const arrival = await mine.open(await newLink());
    world.network.once('bluebeam.post', { kind: 'crash-after' });
    expect((await finish(arrival)).code).toBe('died');
    expect((await finish(arrival)).outcome).toBe('invalid_state');
  });
});

describe('the history', () => {
  test('shows that an expired link was opened', async () => {
    await mine.complete(await newLink());
    const link = await newLink({ expires_in: 60 });
    await world.time.pass(MINUTE);
    await mine.open(link);
    expect(await failedConsents()).toEqual(['link_expired']);
  });

  test('shows a return to a used link only if the user must reconnect', async () => {
    const link = await newLink();
    const secondTab = await mine.open(link);
    await mine.complete(link);
    await finish(secondTab);
    await mine.open(link);
    expect(await failedConsents()).toEqual([]);
    await revoke();
    await mine.open(link);
    expect(await failedConsents()).toEqual(['link_expired']);
  });
});
