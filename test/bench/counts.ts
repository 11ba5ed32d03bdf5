// What vends cost in calls, through the whole local stack.
import { setTimeout as sleep } from 'node:timers/promises';
import { BrokerClient } from '../../client';
import { randomApiKey, sha256 } from '../../shared/digest';
import { HOURS, MINUTES, startBroker } from '../support/broker';
import { seed } from '../support/seed';
import { round } from './figures';

export async function vendCalls() {
  const key = randomApiKey();
  const broker = await startBroker({ settings: { apiKeys: { bench: { sha256: sha256(key), connection: 'ann' } } } });
  await broker.connect('ann');
  const refreshes = broker.countRefreshes();
  const cost = async (work) => {
    [broker.awsCalls.length, refreshes.count] = [0, 0];
    await work();
    const calls = broker.awsCalls.filter(({ caller }) => caller === 'vend');
    const table = calls.filter(({ service }) => service.startsWith('DynamoDB')).length;
    const queue = calls.filter(({ service }) => service === 'AmazonSQS').length;
    return { table, queue, other: calls.length - table - queue, bluebeam: refreshes.count };
  };
  const vend = (request?) => broker.client.vend('ann', request);

  await broker.advance(2 * HOURS);
  await vend();
  const warm_vend_calls = await cost(vend);
  const keyed_vend_calls = await cost(() => broker.vendWithKey('ann', key));
  await broker.advance(MINUTES);
  const rejected_token_sha256 = sha256((await vend()).access_token);
  const refreshing_vend_calls = await cost(() => vend({ rejected_token_sha256 }));

  const client = new BrokerClient({ url: broker.url });
  await client.getToken('ann');
  const cached = await cost(() => Promise.all(Array.from({ length: 1000 }, () => client.getToken('ann'))));

  broker.output.length = 0;
  const busy = await cost(async () => {
    for (let minute = 0; minute < 180; minute++) await vend().then(() => broker.advance(MINUTES));
  });
  // The function's scheduled self-test also sends a message in these three hours.
  const renewals = broker.awsCalls.filter(
    ({ operation, body }) => operation === 'SendMessage' && body.includes('renew'),
  );
  const waits = broker.logged().filter(({ action, caller }) => action === 'refresh' && caller !== 'broker').length;
  return {
    warm_vend_calls,
    keyed_vend_calls,
    refreshing_vend_calls,
    cached_get_token_calls: cached.table,
    busy_connection: { waits, queued: renewals.length, refreshes: busy.bluebeam },
  };
}

export async function burst() {
  const broker = await startBroker();
  await broker.connect('ann');
  const vendAll = (count) => Promise.all(Array.from({ length: count }, () => broker.owner('ann')));
  await vendAll(100);
  await broker.advance(2 * HOURS);
  let bluebeam = 0;
  broker.simulator.trouble = (_, honest) => (bluebeam++, sleep(1000).then(honest));
  broker.awsCalls.length = 0;
  const errors = (await vendAll(1000)).filter((owner) => owner !== 'ann@example.com').length;
  const reads = broker.awsCalls.filter(({ caller, operation }) => caller === 'vend' && operation === 'GetItem').length;
  return { burst: { bluebeam, errors, extra_reads: reads - 1000 } };
}

/** One instance, and 200 connections that are each vended every 300 s for three hours, as the client's cache has it. */
export async function kmsCalls() {
  const broker = await startBroker();
  await seed(broker, 200);
  for (let pass = 0; pass < 36; pass++) {
    for (let i = 0; i < 200; i++) await broker.client.vend(`user${i}`);
    await broker.advance(5 * MINUTES);
  }
  const calls = broker.awsCalls.filter(({ service }) => service === 'TrentService');
  const perVend = ({ length }) => round(length / (36 * 200), 3);
  return {
    kms_calls_per_vend: perVend(calls.filter(({ caller }) => caller === 'vend')),
    kms_calls_per_vend_with_renewals: perVend(calls),
  };
}

/** Every instance is new, and has yet to load what a refresh needs. */
export async function coldBurst() {
  const broker = await startBroker();
  await broker.connect('ann');
  await broker.advance(2 * HOURS);
  const owners = await Promise.all(Array.from({ length: 50 }, () => broker.owner('ann')));
  return { cold_burst_errors: owners.filter((owner) => owner !== 'ann@example.com').length };
}
