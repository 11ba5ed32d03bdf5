// Each release of format 2 must be able to vend, rotate and describe whatever today's code has stored, at any moment.
import { DAY, HOUR, MINUTE, SECOND } from '../../shared/time';
import { GATEWAY_TIMEOUT, HONEST, MAINTENANCE, NO_SOCKET, spell } from '../support/troubles';
import { emailOf, RULES, World } from '../support/world';
import { FORMAT_2, LATEST, rulesOf } from './released';

const IDS = ['ann', 'bob', 'cyd', 'dee', 'eve', 'fay'];

const everyPost = (world, fault) =>
  (world.network.interfere = (call) => (call === 'bluebeam.post' ? fault : undefined));

/** `shows` is a part of what today's code stores during the trouble, and proves that the trouble struck. */
const TROUBLES = [
  { name: 'no trouble', start: () => undefined, shows: '"attempt":1' },
  { name: 'slow responses', start: (world) => everyPost(world, { kind: 'freeze', ms: 11 * SECOND }), shows: '"lease"' },
  { name: 'a few lost responses', start: (world) => spell(world, GATEWAY_TIMEOUT, 10 * SECOND), shows: '"replayAt"' },
  { name: 'a crash', start: (world) => world.network.once('bluebeam.post', { kind: 'crash-after' }), shows: '"lease"' },
  { name: '503s that open the breaker', start: (world) => (world.bluebeam = MAINTENANCE), shows: '"lostRounds"' },
  { name: 'refused connections', start: (world) => (world.bluebeam = NO_SOCKET), shows: '"cause":"econnrefused"' },
  {
    name: 'a gateway that gives up',
    start(world) {
      world.gatewayMs = 10 * SECOND;
      world.network.once('bluebeam.post', { kind: 'delay', ms: 20 * SECOND });
    },
    shows: '"witnesses":["ann"]',
  },
  {
    name: 'a table outage during slow requests',
    start(world) {
      everyPost(world, { kind: 'freeze', ms: 11 * SECOND });
      world.time.after(SECOND, () => world.network.takeDown('table', 40 * SECOND));
    },
    shows: '-renewal.',
    isTableDown: true,
  },
  {
    name: 'a table outage',
    start: (world) => spell(world, (honest) => (world.network.takeDown('table', 20 * MINUTE), honest())),
    shows: '"parked-answer"',
    isTableDown: true,
  },
  { name: 'a revoked grant', start: (world) => world.issuer.revoke(emailOf('ann')), shows: '"refusal"', lost: ['ann'] },
];

const CASES = [FORMAT_2, LATEST].flatMap((commit) => TROUBLES.map((trouble) => ({ commit, ...trouble })));

test.each(CASES)('a rollback to $commit at any moment of $name keeps every grant', async (trouble) => {
  const { commit, start, shows, isTableDown, lost = [] } = trouble;
  const old = rulesOf(commit);
  const stored = [];
  for (const [index, ms] of [100, 2 * SECOND, 9 * SECOND, 16 * SECOND, MINUTE, 10 * MINUTE].entries()) {
    const world = new World({ isWarm: true, seed: index + 1 });
    world.issuer.replay = index % 2 ? 'new' : 'same';
    for (const id of IDS) await world.connect(id);
    await world.connect('bob', { email: 'eve@example.com' });
    await world.time.pass(2 * HOUR);
    start(world);
    for (const id of IDS) void world.startVend(id);
    await world.idle(ms, MINUTE);

    stored.push(...[...world.items.values()].map(({ record }) => record), ...[...world.parked].flat());
    world.deploy(old);
    const describe = (id) => world.run((services) => old.describeConnection(services, id));
    if (!isTableDown) for (const id of IDS) expect((await describe(id)).id).toBe(id);
    await world.idle(30 * MINUTE);
    world.bluebeam = HONEST;
    world.network.interfere = () => undefined;
    await world.idle(2 * HOUR);

    // Nobody vends for eight days, so only the old release's rotations can keep the grants alive.
    await world.idle(8 * DAY, 6 * HOUR);
    for (const rules of [old, RULES]) {
      world.deploy(rules);
      await world.time.pass(2 * HOUR);
      for (const id of IDS) {
        const [owner, status] = lost.includes(id) ? Array(2).fill('reauthorization_required') : [emailOf(id), 'active'];
        expect([ms, world.ownerOf(await world.vend(id)), (await describe(id)).status]).toEqual([ms, owner, status]);
      }
    }
    expect([world.ledger.revocations, world.queues.deadLetters, world.parked.size]).toEqual([[], [], 0]);
  }
  expect([shows, '"failedConsents"', '"tableId"'].filter((part) => !stored.join().includes(part))).toEqual([]);
});
