import { setTimeout as sleep } from 'node:timers/promises';
import { SIGNED_ROUTES } from '../../shared/api/routes';
import { randomApiKey, sha256 } from '../../shared/digest';
import { MINUTES, startBroker } from '../support/broker';

const [REPORTS, SYNC] = [randomApiKey(), randomApiKey()];
const apiKeys = {
  reports: { sha256: sha256(REPORTS), connection: 'acme.1' },
  sync: { sha256: sha256(SYNC), prefix: 'acme.' },
  weak: { sha256: sha256('password'), prefix: 'acme.' },
};
const start = () => startBroker({ settings: { apiKeys } });

test('a key vends as a signature does, and the audit log has its name but not the key', async () => {
  const broker = await start();
  await broker.connect('acme.1');
  await broker.advance(MINUTES);
  broker.output.length = 0;
  const { body: first } = await broker.vendWithKey('acme.1', REPORTS);
  expect(broker.logged()).toMatchObject([
    { caller: 'key:reports', action: 'vend', connection_id: 'acme.1', result: 'ok' },
  ]);
  expect(first).toEqual({ ...(await broker.client.vend('acme.1')), expires_in: expect.any(Number) });

  const { body: second } = await broker.vendWithKey('acme.1', SYNC, {
    rejected_token_sha256: sha256(first.access_token),
  });
  expect(second.access_token).not.toBe(first.access_token);
  expect(broker.simulator.issuer.holderOf(second.access_token).email).toBe('acme.1@example.com');
  expect((await broker.vendWithKey('acme.1', SYNC, { scopes: ['jobs'] })).body.code).toBe('insufficient_scope');
  expect((await broker.vendWithKey('acme.2', SYNC)).body.code).toBe('connection_not_found');
  expect(broker.output.join()).not.toContain('bbk_');
});

test('a wrong key or an id outside its reach is refused before any call to AWS', async () => {
  const broker = await start();
  for (const id of ['acme.1', 'acme.10', 'acmeco.1']) await broker.connect(id);
  broker.awsCalls.length = 0;
  const refusal = async (target, authorization?) => {
    const options = { credentials: null, headers: authorization ? { authorization } : {} };
    const { status, body, headers } = await broker.call('POST', `/v1/keyed-tokens/${target}`, undefined, options);
    expect(headers['www-authenticate']).toBe(status === 401 ? 'Bearer' : undefined);
    return `${status} ${body.code}`;
  };

  const strangers = [randomApiKey(), apiKeys.reports.sha256, 'password', `${REPORTS}x`, `${REPORTS},${SYNC}`, ''];
  for (const header of [undefined, REPORTS, `Basic ${REPORTS}`, ...strangers.map((key) => `Bearer ${key}`)]) {
    expect([header, await refusal('acme.1', header)]).toEqual([header, '401 invalid_key']);
  }
  for (const target of [`acme.1?key=${REPORTS}`, `acme.1?access_token=${REPORTS}`, REPORTS, '-']) {
    expect(await refusal(target)).toBe('401 invalid_key');
  }
  for (const id of ['acme.10', 'ACME.1', 'nobody']) {
    expect(await refusal(id, `bearer ${REPORTS}`)).toBe('403 forbidden');
  }
  for (const id of ['acmeco.1', 'acme', 'x.acme.1']) expect(await refusal(id, `Bearer ${SYNC}`)).toBe('403 forbidden');
  expect(await refusal('acme.%2F..%2Facmeco.1', `Bearer ${SYNC}`)).toBe('400 invalid_request');
  // A handler may have started a call without waiting for it, so give such a call time to arrive.
  await sleep(200);
  expect(broker.awsCalls).toEqual([]);
  expect(broker.output.join()).not.toContain('bbk_');
  expect(broker.logged()).toContainEqual(expect.objectContaining({ caller: 'anonymous', result: 'invalid_key' }));

  for (const { method, path } of SIGNED_ROUTES) {
    const options = { credentials: null, headers: { authorization: `Bearer ${SYNC}` } };
    const { status } = await broker.call(method, path.replace(/\{\w+\}/, 'acme.1'), undefined, options);
    expect([method, path, status]).toEqual([method, path, 403]);
  }
});
