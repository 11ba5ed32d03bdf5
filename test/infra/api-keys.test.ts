import cdkJson from '../../cdk.json';
import { brokerApp } from '../../infra/app';
import { withSettings } from '../../local/settings';
import { builtTemplate } from '../../local/stack';
import { randomApiKey, sha256 } from '../../shared/digest';
import { parseSettings } from '../../shared/settings/settings';
import { startBroker } from '../support/broker';
import { scratchFolder } from '../support/cleanup';
import { ofType } from '../support/synth';

const ROUTE = 'POST /v1/keyed-tokens/{id}';
const KEY = randomApiKey();
const digest = sha256(KEY);
const routesOf = (template) => ofType(template, 'ApiGatewayV2::Route').map(({ RouteKey }) => RouteKey);

test('keys add one route with a low limit of its own, which passes cdk-nag and is gone without them', async () => {
  // PowerShell prints a digest in upper case.
  const broker = { apiKeys: { reports: { sha256: digest.toUpperCase(), connection: 'ann' } } };
  const { app } = brokerApp({ outdir: scratchFolder(), context: { ...cdkJson.context, broker } });
  const [{ template }] = app.synth().stacks;
  const route = ofType(template, 'ApiGatewayV2::Route').find(({ RouteKey }) => RouteKey === ROUTE);
  const [stage] = ofType(template, 'ApiGatewayV2::Stage');
  expect(routesOf(template)).toEqual([...routesOf(builtTemplate()), ROUTE]);
  expect(stage.RouteSettings[ROUTE]).toEqual({ ThrottlingRateLimit: 20, ThrottlingBurstLimit: 40 });
  expect(stage.DependsOn).toContain(route.id);
  expect(routesOf(withSettings(template, parseSettings({ apiKeys: {} })))).toEqual(routesOf(builtTemplate()));

  const stack = await startBroker({ template });
  await stack.connect('ann');
  expect((await stack.vendWithKey('ann', KEY)).status).toBe(200);
});

test.each([
  [{ a: { sha256: digest } }, 'apiKeys.a must have either connection or prefix'],
  [{ a: { sha256: digest, connection: 'x', prefix: 'x' } }, 'apiKeys.a must have either connection or prefix'],
  [{ a: { sha256: digest, prefix: '' } }, 'apiKeys.a.prefix must be 1 to 128'],
  [{ a: { sha256: digest, prefix: 'acme.*' } }, 'apiKeys.a.prefix must be 1 to 128'],
  [{ a: { sha256: digest, connection: '${Token[TOKEN.1]}' } }, 'apiKeys.a.connection must be 1 to 128'],
  [{ a: { sha256: KEY, prefix: 'x' } }, 'not the key itself'],
  [{ a: { key: KEY, prefix: 'x' } }, 'apiKeys.a.key: no such setting'],
  [{ a: KEY }, 'apiKeys.a must be an object with sha256'],
  [{ a: null }, 'apiKeys.a must be an object with sha256'],
  [{ [KEY]: { prefix: 'x' } }, 'each name must be 1 to 40'],
  [[KEY], 'apiKeys must be an object of keys by name'],
  [{ a: { sha256: digest, prefix: 'x' }, b: { sha256: digest.toUpperCase(), prefix: 'y' } }, 'under two names'],
])('a wrong entry is refused with the remedy, and no key is repeated (%#)', (apiKeys, remedy) => {
  expect(() => parseSettings({ apiKeys })).toThrow(remedy);
  expect(() => parseSettings({ apiKeys })).not.toThrow(KEY);
});
