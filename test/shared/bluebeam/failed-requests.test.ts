import { CredentialCheck } from '../../../shared/bluebeam/credential-check';
import { deleteConnection } from '../../../shared/managing/delete';
import { describeConnection } from '../../../shared/managing/describe';
import { HOUR, SECOND } from '../../../shared/time';
import { expiredAnn } from '../../support/expired-ann';
import { GATEWAY_TIMEOUT, HONEST, NO_SOCKET } from '../../support/troubles';

const FIREWALL = () => ({ status: 403, body: '<h1>Blocked: ray 7f3a</h1>' });

/** Each request to Bluebeam takes 700 ms. */
async function slowAnn(bluebeam) {
  const ann = await expiredAnn({ settings: { revocationUrl: 'https://bluebeam.example/revoke' } });
  ann.world.bluebeam = bluebeam;
  ann.world.network.interfere = (call) => (call === 'bluebeam.post' ? { kind: 'delay', ms: 700 } : undefined);
  return { ...ann, failures: () => ann.world.log.filter(({ message }) => message === 'A request to Bluebeam failed') };
}

const REQUESTS = {
  refresh: (world) => world.vend('ann'),
  code_exchange: (world) => world.connect('bob'),
  credential_check: (world) =>
    world.run((services) => new CredentialCheck(services).verdictOn('us', { id: 'app', secret: 's3cret' })),
  revoke: (world) => world.run((services) => deleteConnection(services, 'ann')).then(() => world.time.pass(SECOND)),
};

describe.each([
  ['http_403', FIREWALL],
  ['econnrefused', NO_SOCKET],
])('a request that ends with %s', (cause, bluebeam) => {
  test.each(Object.keys(REQUESTS))(
    "is logged with its cause and duration, and none of Bluebeam's text: %s",
    async (action) => {
      const { world, failures } = await slowAnn(bluebeam);
      await REQUESTS[action](world);
      expect(failures()[0]).toMatchObject({ action, cause, elapsed_ms: 700 });
      expect(JSON.stringify([world.log, [...world.items.values()]])).not.toContain('ray 7f3a');
    },
  );

  test("shows in the refresh's audit line, and in the connection until a refresh succeeds", async () => {
    const { world, vendAnn } = await slowAnn(bluebeam);
    const lastError = async () => (await world.run((services) => describeConnection(services, 'ann'))).last_error;
    await vendAnn();
    expect(world.log.find(({ action, message }) => action === 'refresh' && !message)).toMatchObject({
      cause,
      elapsed_ms: 700,
    });
    expect(await lastError()).toMatchObject({ code: 'provider_unavailable', cause });
    world.bluebeam = HONEST;
    await world.time.pass(HOUR);
    await vendAnn();
    expect(await lastError()).toBeNull();
  });
});

test('a lost response is logged even if its replay succeeds', async () => {
  const { respondOnce, vendAnn, failures } = await slowAnn(HONEST);
  respondOnce(GATEWAY_TIMEOUT);
  expect(await vendAnn()).toBe('ann@example.com');
  expect(failures()).toMatchObject([{ connection_id: 'ann', result: 'answer_lost', cause: 'http_504' }]);
});

test('the refusals that a credential check expects are not logged as failures', async () => {
  const { world, failures } = await slowAnn(HONEST);
  expect((await REQUESTS.credential_check(world)).verdict).toBe('accepted');
  expect(failures()).toEqual([]);
});
