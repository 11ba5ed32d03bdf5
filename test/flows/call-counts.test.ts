// The counts behind docs/performance.md.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { builtTemplate } from '../../local/stack';
import { randomApiKey, sha256 } from '../../shared/digest';
import { distPath } from '../../shared/paths';
import { DAYS, HOURS, MINUTES, startBroker } from '../support/broker';
import { seed } from '../support/seed';

const ANN = 'ann@example.com';
const KEY = randomApiKey();
let broker;

async function callsDuring(work, caller?) {
  broker.awsCalls.length = 0;
  await work();
  return broker.awsCalls
    .filter((call) => call.caller === (caller ?? call.caller))
    .map(({ operation }) => operation)
    .sort();
}

function withoutSelfTests() {
  const template = builtTemplate();
  template.Resources = Object.fromEntries(
    Object.entries(template.Resources).filter(([id]) => !id.includes('SelfTest')),
  );
  return template;
}

describe('on a warm stack', () => {
  beforeEach(async () => {
    broker = await startBroker({ settings: { apiKeys: { reports: { sha256: sha256(KEY), connection: 'ann' } } } });
    await broker.connect('ann');
    await broker.owner('ann');
  });

  test('a vend of a fresh token is one consistent read, with a signature or with a key', async () => {
    expect(await callsDuring(() => broker.owner('ann'))).toEqual(['GetItem']);
    expect(JSON.parse(broker.awsCalls[0].body).ConsistentRead).toBe(true);
    const keyed = async () => expect((await broker.vendWithKey('ann', KEY)).status).toBe(200);
    expect(await callsDuring(keyed)).toEqual(['GetItem']);
  });

  test('a vend that refreshes makes four table calls, three of them in series, and one to Bluebeam', async () => {
    const refresh = () => broker.owner('ann', { min_validity_seconds: 3300 });
    await broker.advance(6 * MINUTES);
    await refresh();
    await broker.advance(MINUTES);
    const { access_token } = await broker.client.vend('ann');
    const rejected_token_sha256 = sha256(access_token);
    // The lease, the breaker and the message are not answered until all three have been asked for.
    const waiting = [];
    broker.aws = async ({ operation, body }, run) => {
      if ((operation !== 'GetItem' || body.includes('breaker#')) && waiting.length < 3) {
        await new Promise((go) => waiting.push(go) === 3 && waiting.forEach((each) => each()));
      }
      return run();
    };
    const refreshes = broker.countRefreshes();
    expect(await callsDuring(() => broker.owner('ann', { rejected_token_sha256 }))).toEqual([
      'GetItem',
      'GetItem',
      'PutItem',
      'PutItem',
      'SendMessage',
    ]);
    expect(refreshes.count).toBe(1);
  });

  test('a busy connection never waits for Bluebeam, and an instance queues one refresh for each token', async () => {
    await broker.advance(51 * MINUTES);
    let release;
    const released = new Promise((resolve) => (release = resolve));
    broker.aws = ({ caller }, run) => (caller === 'refresh' ? released.then(run) : run());
    const calls = await callsDuring(async () => {
      for (let i = 0; i < 10; i++) expect(await broker.owner('ann')).toBe(ANN);
    }, 'vend');
    expect(calls.filter((operation) => /Put|Send/.test(operation))).toEqual(['SendMessage']);
    release();
    await broker.advance(0);
    expect((await broker.client.vend('ann')).expires_in).toBeGreaterThan(3500);
  });

  test('1,000 vends of one expired token make one call to Bluebeam, without an error', async () => {
    await broker.advance(2 * HOURS);
    const refreshes = broker.countRefreshes();
    const caller = async () => {
      const owners = [];
      for (let i = 0; i < 20; i++) owners.push(await broker.owner('ann'));
      return owners;
    };
    expect((await Promise.all(Array.from({ length: 50 }, caller))).flat()).toEqual(Array(1000).fill(ANN));
    expect(refreshes.count).toBe(1);
  });

  test('a list is two queries, one batch read and a read of each breaker, however long its page', async () => {
    await seed(broker, 99);
    expect(await callsDuring(() => broker.client.listConnections({ limit: 100 }))).toEqual([
      'BatchGetItem',
      ...Array(5).fill('GetItem'),
      'Query',
      'Query',
    ]);
  });

  test("vends at the client's pace go to KMS once in four hours, and a delete still counts at once", async () => {
    const calls = await callsDuring(async () => {
      for (let i = 0; i < 36; i++) await broker.advance(5 * MINUTES).then(() => broker.owner('ann'));
    }, 'vend');
    expect(calls).not.toContain('Decrypt');
    await broker.client.deleteConnection('ann');
    expect(await broker.owner('ann')).toBe('connection_not_found');
  });

  test('a sweep with nothing due only asks the index, the breakers and the bucket, and notes its time', async () => {
    expect(await callsDuring(() => broker.advance(HOURS))).toEqual([
      ...Array(6).fill('GetItem'),
      'ListObjectsV2',
      'PutItem',
      ...Array(4).fill('Query'),
    ]);
  });

  test('a scheduled rotation makes the calls that the bill counts', async () => {
    broker = await startBroker({ template: withoutSelfTests() });
    await broker.connect('ann');
    const rotateAndRecover = () => broker.advance(DAYS).then(() => broker.advance(20));
    expect(await callsDuring(rotateAndRecover, 'refresh')).toEqual([
      ...['Decrypt', 'GenerateDataKey', 'GetItem', 'GetItem', 'GetItem', 'GetSecretValue'],
      ...['PutItem', 'PutItem', 'SendMessage'],
    ]);
  });
});

test('what only a refresh needs is not loaded with the vend bundle', () => {
  const withImports = (file) => {
    const code = readFileSync(file, 'utf8');
    return [
      code,
      ...[...code.matchAll(/(?:from|import)"(\.\/[^"]+)"/g)].flatMap(([, name]) =>
        withImports(join(dirname(file), name)),
      ),
    ];
  };
  const loaded = withImports(distPath('functions', 'vend', 'vend.mjs')).join();
  expect(
    ['DynamoDB_20120810', 'TrentService', 'AmazonSQS', 'ListObjectsV2', 'GetSecretValue', 'grant_type'].filter((mark) =>
      loaded.includes(mark),
    ),
  ).toEqual(['DynamoDB_20120810', 'TrentService']);
});
