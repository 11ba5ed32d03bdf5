import { CredentialCheck } from '../../../shared/bluebeam/credential-check';
import { deleteConnection } from '../../../shared/managing/delete';
import { resume } from '../../../shared/managing/pause';
import { urlsOf } from '../../../shared/regions';
import { parseSettings } from '../../../shared/settings/settings';
import { DAY, HOUR, MINUTE } from '../../../shared/time';
import { emailOf, World } from '../../support/world';

const OKTA = 'https://signin.example/oauth2/aus1/v1';
const UK = { link: { region: 'uk' } };

/** A world with an app in two regions, which records the URL of each request to Bluebeam in `urls`. */
function twoRegions(settings = {}) {
  const world = Object.assign(new World({ settings }), { urls: [] });
  const app = { client_id: 'app', client_secret: 's3cret' };
  world.secret.current = JSON.stringify({ us: app, uk: app });
  world.bluebeam = (honest, { url, form }) => (world.urls.push(url), form.token ? { status: 200, body: '' } : honest());
  return world;
}

test("a region's endpoints come before providerUrl and revocationUrl, one URL at a time", () => {
  const settings = parseSettings({
    providerUrl: 'https://proxy.example/',
    revocationUrl: 'https://proxy.example/revoke',
    endpoints: {
      uk: { token: `${OKTA}/token/`, revocation: `${OKTA}/revoke` },
      de: { authorize: `${OKTA}/authorize`, api: 'https://api.example/de/' },
    },
  });
  const general = {
    authorize: 'https://proxy.example/oauth2/authorize',
    token: 'https://proxy.example/oauth2/token',
    revocation: 'https://proxy.example/revoke',
    api: 'https://proxy.example',
  };
  expect(['us', 'uk', 'de'].map((region) => urlsOf(settings, region))).toEqual([
    general,
    { ...general, token: `${OKTA}/token/`, revocation: `${OKTA}/revoke` },
    { ...general, authorize: `${OKTA}/authorize`, api: 'https://api.example/de' },
  ]);
});

test.each([
  [[], 'endpoints must be an object with any of us, uk, de, au, se'],
  [{ UK: {} }, 'endpoints.UK: no such setting. endpoints must be an object with any of us, uk'],
  [{ token: `${OKTA}/token` }, 'endpoints.token: no such setting. endpoints must be an object with any of us, uk'],
  [{ uk: `${OKTA}/token` }, 'endpoints.uk must be an object with any of authorize, token, revocation, api'],
  [{ uk: { revoke: OKTA } }, 'endpoints.uk.revoke: no such setting. endpoints.uk must be an object with any of auth'],
  [{ uk: { token: null } }, 'endpoints.uk.token must be a URL'],
  [{ uk: { token: '' } }, 'endpoints.uk.token must be an https URL'],
  [{ uk: { token: '/v1/token' } }, 'endpoints.uk.token must be an https URL'],
  [{ uk: { token: 'http://signin.example/token' } }, 'endpoints.uk.token must be an https URL'],
  [{ uk: { revocation: 'https://app:secret@signin.example' } }, 'without credentials'],
  [{ uk: { authorize: `${OKTA}/authorize?client_id=app` } }, 'query or fragment'],
  [{ uk: { token: 'https://signin.example/oauth2/<server id>/v1/token' } }, 'a placeholder such as <server id>'],
  [{ uk: { authorize: `${OKTA}/authorize\n` } }, 'without spaces'],
  [{ uk: { api: 'https:api.example' } }, 'endpoints.uk.api must be an https URL'],
  [{ uk: { api: 'https://api.example/publicapi/v1/' } }, 'endpoints.uk.api must end before /publicapi/v1'],
])('the endpoints %j are refused with the remedy', (endpoints, remedy) => {
  expect(() => parseSettings({ endpoints })).toThrow(remedy);
});

test("the credential check asks the region's own token endpoint", async () => {
  const world = twoRegions({ endpoints: { uk: { token: `${OKTA}/token` } } });
  const client = { id: 'app', secret: 's3cret' };
  expect(await world.run((services) => new CredentialCheck(services).verdictOn('uk', client))).toEqual({
    verdict: 'accepted',
    cause: null,
  });
  expect(world.urls).toEqual([`${OKTA}/token`, `${OKTA}/token`]);
});

test.each([
  [undefined, [`${OKTA}/revoke`]],
  ['https://all.example/revoke', [`${OKTA}/revoke`, 'https://all.example/revoke']],
])("with the revocationUrl %s, a delete goes only to its own region's endpoint", async (revocationUrl, expected) => {
  const world = twoRegions({ revocationUrl, endpoints: { uk: { revocation: `${OKTA}/revoke` } } });
  await world.connect('london', UK);
  await world.connect('boston');
  world.urls = [];
  for (const id of ['london', 'boston']) {
    await world.run((services) => deleteConnection(services, id));
    await world.time.pass(MINUTE);
  }
  expect(world.urls).toEqual(expected);
});

describe('after four days in which the gateway responds with 500 to everything', () => {
  const IDS = Array.from({ length: 20 }, (_, i) => `user.${i}`);
  const EVERYONE = IDS.map(emailOf);
  let world;
  const owners = async () =>
    (await world.time.until(Promise.all(IDS.map((id) => world.startVend(id))))).map((vended) => world.ownerOf(vended));

  beforeEach(async () => {
    world = twoRegions();
    for (const id of IDS) await world.connect(id, UK);
    world.bluebeam = (honest, { url }) => (url === `${OKTA}/token` ? honest() : { status: 500, body: '' });
    await world.idle(4 * DAY, HOUR);
    expect(new Set(await owners())).toEqual(new Set(['provider_unavailable']));
    expect((await world.connect('newcomer', UK)).outcome).toBe('provider_error');
    await world.time.pass(MINUTE);
  });

  test('a token endpoint serves every connection again within an hour, and going back loses none', async () => {
    world.settings.endpoints = { uk: { token: `${OKTA}/token` } };
    await world.idle(HOUR);
    expect(await owners()).toEqual(EVERYONE);
    await world.idle(4 * DAY, HOUR);

    world.settings.endpoints = undefined;
    world.bluebeam = (honest, { url }) => (url === `${OKTA}/token` ? { status: 500, body: '' } : honest());
    await world.time.pass(2 * HOUR);
    expect(await owners()).toEqual(EVERYONE);
  });

  test('connections that a wrong token endpoint refused recover by themselves after going back', async () => {
    world.settings.endpoints = { uk: { token: `${OKTA}/token` } };
    world.bluebeam = (honest, { url }) =>
      url === `${OKTA}/token` ? { status: 400, body: { error: 'invalid_grant' } } : honest();
    await world.run((services) => resume(services, 'uk'));
    await world.time.pass(MINUTE);
    expect(new Set(await owners())).toEqual(new Set(['reauthorization_required']));
    world.settings.endpoints = undefined;
    await world.idle(HOUR);
    expect(await owners()).toEqual(EVERYONE);
  });

  test('a resume after the deploy closes the breaker, so that no connection waits for it', async () => {
    world.settings.endpoints = { uk: { token: `${OKTA}/token` } };
    await world.run((services) => resume(services, 'uk'));
    await world.time.pass(MINUTE);
    expect(await owners()).toEqual(EVERYONE);
  });
});
