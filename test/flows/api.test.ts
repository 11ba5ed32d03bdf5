import { setTimeout as sleep } from 'node:timers/promises';
import Ajv from 'ajv/dist/2020';
import openApi from '../../docs/openapi.json';
import { failure } from '../../local/aws/stand-in';
import { OUTAGE } from '../../local/bluebeam/simulator';
import { openApiDocument } from '../../scripts/openapi';
import { randomApiKey, sha256 } from '../../shared/digest';
import { HOURS, startBroker } from '../support/broker';

test('bad input gets a problem that names the field, and changes nothing', async () => {
  const broker = await startBroker();
  const cases = [
    ['POST /v1/tokens/-ann', {}, 'id must'],
    [`POST /v1/tokens/${'a'.repeat(129)}`, {}, 'id must'],
    ['POST /v1/tokens/a%0Ab', {}, 'id must'],
    ['POST /v1/tokens/a%ff', {}, 'id must'],
    ['POST /v1/tokens/ann', '{', 'body must be a JSON object'],
    ['POST /v1/tokens/ann', 'null', 'body must be a JSON object'],
    ['POST /v1/tokens/ann', Buffer.from('{"scopes":["\xff"]}', 'latin1'), 'UTF-8'],
    [
      'POST /v1/tokens/ann',
      { min_validity_seconds: 3301 },
      'min_validity_seconds must be a whole number from 0 to 3300',
    ],
    ['POST /v1/tokens/ann', { min_validity: 1 }, 'min_validity is not a field'],
    ['POST /v1/tokens/ann', { rejected_token_sha256: 'abc' }, 'rejected_token_sha256 must'],
    ['POST /v1/tokens/ann?min_validity_seconds=600', {}, 'in the body'],
    ['POST /v1/links/ann', { region: 'fr' }, 'region must'],
    ['POST /v1/links/ann', { scopes: ['jobs'] }, "scopes must be among the broker's"],
    ['POST /v1/links/ann', { return_url: 'https://elsewhere.example/' }, 'return_url must'],
    ['POST /v1/links/ann', { return_url: '' }, 'return_url must'],
    ['POST /v1/links/ann', { require_confirmation: true }, 'require_confirmation needs a return_url'],
    ['POST /v1/links/ann', { expires_in: 604_801 }, 'expires_in must'],
    ['POST /v1/links/ann', { expected_email: 'ann' }, 'expected_email must'],
    ['POST /v1/links/ann', { metadata: { team: 1 } }, 'metadata.team must be a string'],
    ['POST /v1/links/ann', { metadata: { note: 'é'.repeat(1024) } }, 'metadata must be at most 2048 bytes'],
    ['POST /v1/links/ann', '{"metadata":{"__proto__":"x"}}', '__proto__'],
    ['POST /v1/links/ann', `{"metadata":${'['.repeat(8000)}${']'.repeat(8000)}}`, 'must be'],
    ['POST /v1/confirmations/ann', {}, 'confirmation must'],
    ['PUT /v1/connections/ann', { refresh_token: 'a b' }, 'refresh_token must'],
    ['PATCH /v1/connections/ann', {}, 'metadata must'],
    ['GET /v1/connections?cursor=abc', undefined, 'cursor must'],
    ['GET /v1/connections?limit=0', undefined, 'limit must'],
    ['GET /v1/connections?limit=1&limit=2', undefined, 'limit is given twice'],
    ['GET /v1/connections?status=dead', undefined, 'status must'],
    ['GET /v1/connections?metadata=x', undefined, 'metadata.<name>'],
    ['GET /v1/connections?metadata.a=1&metadata.a=2', undefined, 'a is given twice'],
    ['GET /v1/connections?email=', undefined, 'email must'],
    ['GET /v1/listings/*', undefined, 'prefix must'],
    ['PUT /v1/pauses/fr', undefined, 'region must'],
  ];
  for (const [line, body, detail] of cases) {
    const reply = await broker.call(...line.split(' '), body);
    expect([line, reply.body]).toEqual([
      line,
      expect.objectContaining({ status: 400, code: 'invalid_request', detail: expect.stringContaining(detail) }),
    ]);
  }
  const oversized = await broker.call('POST', '/v1/links/ann', { return_url: 'x'.repeat(16 * 1024) });
  expect([oversized.status, oversized.body.code]).toEqual([413, 'request_too_large']);
  // A handler may have started a call without waiting for it, so give such a call time to arrive.
  await sleep(200);
  expect(broker.awsCalls).toEqual([]);
});

test('the OpenAPI document is current', () => {
  expect(openApi).toEqual(JSON.parse(JSON.stringify(openApiDocument())));
});

test('every route gives replies that match the OpenAPI document, and that are not to be cached', async () => {
  const key = randomApiKey();
  const broker = await startBroker({ settings: { apiKeys: { reports: { sha256: sha256(key), connection: 'ann' } } } });
  const ajv = new Ajv({ keywords: ['components'], strictTypes: false });
  // The document lets later versions add fields to a response. This version must send none that it does not list.
  const components = JSON.parse(JSON.stringify(openApi.components), (_, value) =>
    value?.properties ? { additionalProperties: false, ...value } : value,
  );
  const seen = new Set();
  async function expectReply(status, line, body?, options?) {
    const [method, target] = line.split(' ');
    const reply = await broker.call(method, target, body, options);
    const operation = Object.entries(openApi.paths).find(([path]) =>
      new RegExp(`^${path.replace(/\{.*/, '.+')}(\\?|$)`).test(target),
    )[1][method.toLowerCase()];
    const { content, headers = {} } = operation.responses[status];
    expect([line, reply.status, reply.headers['cache-control']]).toEqual([line, status, 'no-store']);
    if (reply.body) {
      const schema = { ...content[reply.headers['content-type']].schema, components };
      expect(ajv.validate(schema, reply.body) || ajv.errorsText()).toBe(true);
    }
    for (const name of Object.keys(headers)) expect(reply.headers).toHaveProperty(name.toLowerCase());
    seen.add(operation.operationId);
    return reply.body;
  }

  const link = await expectReply(201, 'POST /v1/links/ann', { metadata: { team: 'north' } });
  await expectReply(302, `GET ${link.url.slice(broker.url.length)}`);
  await expectReply(303, 'GET /callback');
  await expectReply(200, 'GET /result');
  const { confirmation } = await broker.connect('ann', {
    link: { require_confirmation: true, return_url: 'http://localhost/' },
  });
  for (let i = 0; i < 2; i++) await expectReply(200, 'POST /v1/confirmations/ann', { confirmation });
  await expectReply(404, 'POST /v1/confirmations/bob', { confirmation });
  const token = await expectReply(200, 'POST /v1/tokens/ann');
  const withKey = { credentials: null, headers: { authorization: `Bearer ${key}` } };
  await expectReply(200, 'POST /v1/keyed-tokens/ann', {}, withKey);
  await expectReply(403, 'POST /v1/keyed-tokens/bob', {}, withKey);
  await expectReply(401, 'POST /v1/keyed-tokens/ann');
  await expectReply(400, 'POST /v1/tokens/ann', '{');
  await expectReply(409, 'POST /v1/tokens/ann', { scopes: ['jobs'] });
  await expectReply(429, 'POST /v1/tokens/ann', { rejected_token_sha256: sha256(token.access_token) });
  await expectReply(200, 'PUT /v1/connections/bob', { refresh_token: 'no-such-token' });
  await expectReply(409, 'PUT /v1/connections/ann', { refresh_token: 'another-token' });
  await expectReply(200, 'PATCH /v1/connections/ann', { metadata: { floor: '007' } });
  expect((await expectReply(200, 'GET /v1/listings/a?metadata.floor=007')).connections).toHaveLength(1);
  await expectReply(204, 'PUT /v1/pauses/uk');
  expect((await expectReply(200, 'GET /v1/status')).regions.uk.refreshing).toBe('paused');
  await expectReply(204, 'POST /v1/unpauses/uk');
  await expectReply(204, 'DELETE /v1/pauses/uk');
  for (const name of ['callback', 'vend', 'refresh']) await expectReply(204, `POST /v1/self-tests/${name}`);
  await expectReply(200, 'GET /v1/status?depth=quick');
  await expectReply(200, 'GET /v1/connections/bob');
  await expectReply(200, 'POST /v1/checks/bob');
  await expectReply(404, 'POST /v1/checks/nobody');
  expect((await expectReply(200, 'GET /v1/connections?limit=1')).next_cursor).toEqual(expect.any(String));
  await expectReply(204, 'DELETE /v1/connections/bob');
  await expectReply(404, 'GET /v1/connections/bob');
  await broker.advance(2 * HOURS);
  broker.simulator.trouble = OUTAGE;
  expect((await expectReply(503, 'POST /v1/tokens/ann')).code).toBe('provider_unavailable');
  broker.aws = () => failure('InternalServerError', 'Down', 500);
  expect((await expectReply(503, 'GET /v1/connections')).code).toBe('broker_unavailable');
  expect(seen.size).toBe(Object.values(openApi.paths).flatMap(Object.values).length);
});

test("each vend and change leaves one audit line, and users' text cannot forge one", async () => {
  const broker = await startBroker();
  const metadata = { 'a"\n': '"}\n{"message":"audit","forged":true}\u2028<b>😀' };
  await broker.connect('ann');
  broker.output.length = 0;
  await broker.client.vend('ann');
  await broker.client.setMetadata('ann', metadata);
  expect((await broker.client.getConnection('ann')).metadata).toEqual(metadata);
  await broker.client.deleteConnection('ann');
  const { requestId } = await broker.client.vend('ann').catch((error) => error);
  const line = (action, result, request_id = expect.any(String)) => ({
    timestamp: expect.any(String),
    level: 'INFO',
    message: 'audit',
    request_id,
    caller: 'arn:aws:iam::000000000000:user/local',
    connection_id: 'ann',
    action,
    result,
  });
  expect(broker.logged()).toEqual([
    line('vend', 'ok'),
    line('edit', 'ok'),
    line('describe', 'ok'),
    line('delete', 'ok'),
    line('vend', 'connection_not_found', requestId),
  ]);
});
