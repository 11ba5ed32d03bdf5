// The same promises as in test/shared/, kept by the bundles through the real SDK.
import { setTimeout as sleep } from 'node:timers/promises';
import { failure, success } from '../../local/aws/stand-in';
import { comeBack } from '../../local/bluebeam/browser';
import { NO_TROUBLE } from '../../local/bluebeam/simulator';
import { DAYS, HOURS, MINUTES, startBroker } from '../support/broker';

const ANN = 'ann@example.com';
const isTable = ({ service }) => service.startsWith('DynamoDB');

/** With the longest grace period, which leaves a busy machine the most time to replay in. */
async function expiredConnection() {
  const broker = await startBroker({ settings: { graceSeconds: 60 } });
  broker.simulator.issuer.graceSeconds = 60;
  await broker.connect('ann');
  await broker.advance(2 * HOURS);
  return broker;
}

/** Has the table behave as `broken` from the moment that the next token request is carried out. */
function breakTableAfterResponse(broker, broken) {
  broker.simulator.trouble = (_, honest) => {
    broker.simulator.trouble = NO_TROUBLE;
    broker.aws = (call, run) => (isTable(call) ? broken(call) : run());
    return honest();
  };
}

async function fixAndExpectGrant(broker, id = 'ann') {
  broker.aws = (_, run) => run();
  await broker.advance(5 * MINUTES);
  await broker.advance(2 * HOURS);
  expect(await broker.owner(id)).toBe(`${id}@example.com`);
}

test('a function that is killed mid-refresh loses nothing', async () => {
  const broker = await expiredConnection();
  await broker.call('POST', '/_local/bluebeam', { trouble: 'crash', replay: 'new' });
  expect(await broker.owner('ann')).toBe('Internal Server Error');
  await broker.advance(16);
  await fixAndExpectGrant(broker);
});

test.each([
  ['fails', () => failure('InternalServerError', 'Down', 500)],
  ['hangs', ({ caller }) => (caller === 'vend' ? new Promise(() => {}) : failure('InternalServerError', 'Down', 500))],
])('a response is parked when the table %s, and stored when it is back', async (_, broken) => {
  const broker = await expiredConnection();
  broker.simulator.issuer.graceSeconds = 0;
  breakTableAfterResponse(broker, broken);
  expect(await broker.owner('ann')).toBe('broker_unavailable');
  // A table that hangs also has the lease renewed in the bucket.
  expect([...broker.account.parked.values()].filter(({ path }) => !path.includes('-renewal.'))).toHaveLength(1);
  broker.aws = (_, run) => run();
  await broker.advance(0);
  await broker.advance(2);
  await fixAndExpectGrant(broker);
  expect([...broker.account.parked.values()]).toEqual([]);
});

test('a consent is parked when the table fails after the exchange', async () => {
  const broker = await startBroker();
  const consented = await broker.consent('ann');
  breakTableAfterResponse(broker, () => failure('InternalServerError', 'Down', 500));
  expect((await comeBack(consented)).searchParams.get('outcome')).toBe('connected');
  await broker.advance(10 * MINUTES);
  await fixAndExpectGrant(broker);
});

test('a request that waits at Bluebeam for longer than a lease is not sent again', async () => {
  const broker = await expiredConnection();
  let requests = 0;
  broker.simulator.trouble = (_, honest) => (requests++, sleep(17_000).then(honest));
  expect([await broker.owner('ann'), requests]).toEqual([ANN, 1]);
  broker.simulator.trouble = NO_TROUBLE;
  await fixAndExpectGrant(broker);
});

test('the local clock does not skip past the timeout of a vend that has outlived the gateway', async () => {
  const broker = await expiredConnection();
  const order = [];
  let respond;
  const mayRespond = new Promise((resolve) => (respond = resolve));
  broker.simulator.trouble = (_, honest) => (order.push('request'), mayRespond.then(honest));
  expect((await broker.call('POST', '/v1/tokens/ann')).status).toBe(503);
  await broker.advance(1);
  order.push('skipped a second');
  const skipping = broker.advance(2 * HOURS).then(() => order.push('skipped two hours'));
  await sleep(2000);
  order.push('response');
  respond();
  await skipping;
  expect(order).toEqual(['request', 'skipped a second', 'response', 'skipped two hours']);
  expect(await broker.owner('ann')).toBe(ANN);
});

test('lost responses open the breaker for every function, and a response with tokens closes it', async () => {
  const broker = await startBroker({ settings: { graceSeconds: 0 } });
  for (const id of ['a', 'b', 'c', 'ann']) await broker.connect(id);
  await broker.advance(2 * HOURS);
  await broker.call('POST', '/_local/bluebeam', { trouble: 'lose' });
  for (const id of ['a', 'b', 'c', 'ann']) expect(await broker.owner(id)).toBe('provider_unavailable');
  await broker.call('POST', '/_local/bluebeam', { trouble: 'none' });
  await broker.connect('dee');
  expect([await broker.owner('ann'), broker.output.filter((line) => line.includes('not authorized'))]).toEqual([
    ANN,
    [],
  ]);
});

test('entries that a batch call reports as failed are sent again', async () => {
  const broker = await startBroker();
  const refusals = {
    PutEvents: success({ FailedEntryCount: 1, Entries: [{ ErrorCode: 'InternalFailure' }] }),
    SendMessageBatch: success({ Successful: [], Failed: [{ Id: '0', Code: 'InternalError', SenderFault: false }] }),
  };
  broker.aws = ({ operation }, run) => {
    const refusal = refusals[operation];
    delete refusals[operation];
    return refusal ?? run();
  };
  await broker.connect('ann');
  await broker.advance(2);
  const refreshes = broker.countRefreshes();
  await broker.advance(DAYS);
  expect([refusals, refreshes.count]).toEqual([{}, 1]);
  expect(broker.events()).toEqual([
    expect.objectContaining({
      source: 'bluebeam-token-broker',
      'detail-type': 'connection.authorized',
      detail: { connection_id: 'ann', event_id: expect.any(String), occurred_at: expect.any(String) },
    }),
  ]);
});

test('sealed tokens copied to another id cannot be decrypted, even where their key is warm, and hold up no one else', async () => {
  const broker = await startBroker();
  await broker.connect('ann');
  expect(await broker.owner('ann')).toBe(ANN);
  const { Item } = await broker.table('GetItem', { Key: { pk: { S: 'connection#ann' } } });
  await broker.table('PutItem', { Item: { ...Item, pk: { S: 'connection#eve' } } });
  expect(await broker.owner('eve')).toBe('broker_misconfigured');
  const refreshes = broker.countRefreshes();
  await broker.advance(DAYS);
  expect(refreshes.count).toBe(1);
  await fixAndExpectGrant(broker);
});
