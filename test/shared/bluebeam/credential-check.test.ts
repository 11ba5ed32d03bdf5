import { CredentialCheck } from '../../../shared/bluebeam/credential-check';
import { MINUTE } from '../../../shared/time';
import { HONEST, MAINTENANCE, RATE_LIMIT } from '../../support/troubles';
import { World } from '../../support/world';

const refusal = (status, error) => ({ status, body: { error } });

test.each([
  ['an honest server', HONEST, 's3cret', 'accepted', null],
  ['an honest server', HONEST, 'wrong', 'refused', 'http_401'],
  ['a server that looks at the token first', () => refusal(400, 'invalid_grant'), 'wrong', 'unproven', null],
  ['a 429 that says invalid_grant', RATE_LIMIT, 's3cret', 'unproven', 'http_429'],
  ['a blocked network', () => refusal(403, 'access_denied'), 's3cret', 'unproven', 'http_403'],
  ['an outage', MAINTENANCE, 'wrong', 'unproven', 'http_503'],
])('%s: %#', async (_, bluebeam, secret, verdict, cause) => {
  const world = Object.assign(new World(), { bluebeam });
  expect(await world.run((services) => new CredentialCheck(services).verdictOn('us', { id: 'app', secret }))).toEqual({
    verdict,
    cause,
  });
});

test('caches the result for a minute, but checks a new secret immediately', async () => {
  const world = new World({ isWarm: true });
  const ask = (secret) =>
    world
      .run((services) => (services.check ??= new CredentialCheck(services)).verdictOn('us', { id: 'app', secret }))
      .then(({ verdict }) => verdict);
  for (let i = 0; i < 3; i++) await ask('wrong');
  expect([world.requests.length, await ask('s3cret')]).toEqual([1, 'accepted']);
  world.issuer.clients.clear();
  await world.time.pass(MINUTE);
  expect(await ask('s3cret')).toBe('refused');
});
