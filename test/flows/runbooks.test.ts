// The runbooks that take tokens out or restore a table, each from start to end with the real commands.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TokenBroker } from '../../infra/token-broker';
import { ensureTable } from '../../local/aws/dynamodb';
import { managedStatements } from '../../local/aws/iam';
import { arn, deploy } from '../../local/cloudformation';
import { sdkEnvironment } from '../../local/lambda/functions';
import { builtTemplate } from '../../local/stack';
import { readClient } from '../../shared/bluebeam/secret-format';
import { sha256 } from '../../shared/digest';
import { HOURS, MINUTES, startBroker } from '../support/broker';
import { scratchFolder } from '../support/cleanup';
import { cli } from '../support/cli';
import { synth } from '../support/synth';

/** The permissions that docs/runbooks.md names for an export. */
const ADMINISTRATOR = [
  {
    Effect: 'Allow',
    Action: ['dynamodb:Scan', 'dynamodb:GetItem', 'dynamodb:PutItem', 's3:ListBucket', 's3:GetObject', 'kms:Decrypt'],
    Resource: '*',
  },
];
const KEPT = { keyArn: arn('kms', 'key/kept'), bucketName: 'kept' };

let dataDir, file;

beforeEach(() => {
  dataDir = scratchFolder();
  file = join(scratchFolder(), 'tokens.jsonl');
});

const deployWith = (props?) =>
  startBroker({ dataDir, template: synth((stack) => new TokenBroker(stack, 'Broker', props)) });
const run = (broker, ...args) => cli([...args, '--url', broker.url]);

function runExport({ account }, args, statements = ADMINISTRATOR) {
  const env = sdkEnvironment(account.url, account.endpoint.admit('operator', statements));
  return cli(['export', ...args, '--broker-table', account.table.name, '--bucket', KEPT.bucketName], { env });
}

/** What a point-in-time restore does. */
async function backUp(broker) {
  const { Items } = await broker.table('Scan', {});
  return async (TableName) => {
    const [definition] = deploy(builtTemplate(), broker.url)('AWS::DynamoDB::Table');
    await ensureTable(broker.account.table.url, { ...definition, id: TableName });
    for (const Item of Items) await broker.table('PutItem', { TableName, Item });
  };
}

/** Two hours on, each vend has to refresh, which shows that the broker has the live refresh token. */
async function ownersLater(broker, ...ids) {
  await broker.advance(2 * HOURS);
  return Promise.all(ids.map((id) => broker.owner(id)));
}

test('leaving the broker gives tokens that another system can refresh, and resume then warns', async () => {
  const broker = await startBroker({ template: synth((stack) => new TokenBroker(stack, 'Broker', KEPT)) });
  await broker.connect('ann', { link: { region: 'uk', metadata: { Team: 'Köln' } } });
  expect(await runExport(broker, [file])).toMatchObject({ status: 1, stderr: expect.stringContaining('pause uk') });
  expect(existsSync(file)).toBe(false);

  await broker.client.pause('uk');
  await broker.advance(10 * MINUTES);
  const withPolicies = await runExport(broker, [], managedStatements(deploy(builtTemplate(), broker.url)));
  expect(withPolicies).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining('not authorized') });
  const { status, stdout, stderr } = await runExport(broker, [file]);
  const row = JSON.parse(readFileSync(file, 'utf8'));
  expect([status, row]).toEqual([
    0,
    { id: 'ann', region: 'uk', refresh_token: expect.any(String), metadata: { Team: 'Köln' } },
  ]);
  expect(stdout + stderr).not.toContain(row.refresh_token);

  const { SecretString } = JSON.parse(broker.account.secret.standIn('GetSecretValue', {}).run().body);
  const { id, secret } = readClient(SecretString, 'uk');
  const response = await fetch(`${broker.url}/oauth2/token`, {
    method: 'POST',
    headers: { authorization: `Basic ${btoa(`${id}:${secret}`)}` },
    body: new URLSearchParams({ grant_type: 'refresh_token', refresh_token: row.refresh_token }),
  });
  expect(broker.simulator.issuer.holderOf((await response.json()).access_token).email).toBe('ann@example.com');
  expect((await run(broker, 'resume', 'uk')).stderr).toContain('may be in use elsewhere');
});

test('a move to a stack with another table, bucket and key keeps every grant', async () => {
  const old = await deployWith(KEPT);
  await old.connect('ann', { link: { metadata: { provider: 'google' } } });
  await old.connect('bob', { link: { region: 'de' } });
  for (const region of ['us', 'de']) await old.client.pause(region);
  await old.advance(10 * MINUTES);
  const { stdout: input } = await runExport(old, []);
  await old.close();

  const moved = await startBroker({ dataDir, template: synth((stack) => new TokenBroker(stack, 'Moved')) });
  expect(await moved.owner('ann')).toBe('connection_not_found');
  expect((await cli(['import', '-', '--only-bluebeam', '--url', moved.url], { input })).status).toBe(0);
  expect(await ownersLater(moved, 'ann', 'bob')).toEqual(['ann@example.com', 'bob@example.com']);
  expect((await moved.client.getConnection('ann')).metadata).toEqual({ provider: 'google' });
});

test('wrong deletes are undone, but not a deliberate one, and not an id that is in use again', async () => {
  const broker = await deployWith(KEPT);
  const ids = ['wrong', 'retaken', 'deliberate'];
  for (const id of ids) await broker.connect(id);
  const restoreAs = await backUp(broker);
  for (const id of ids) await broker.client.deleteConnection(id);
  await broker.connect('retaken', { email: 'new@example.com' });
  await broker.advance(3 * HOURS);

  writeFileSync(`${file}.ids`, 'wrong\r\nretaken\r\n');
  await restoreAs('Restored');
  const exported = await runExport(broker, [file, '--table', 'Restored', '--id-file', `${file}.ids`]);
  expect(exported).toMatchObject({ status: 0, stderr: expect.stringContaining('the broker has them: retaken') });
  expect((await run(broker, 'import', file, '--only-bluebeam')).status).toBe(0);
  expect(await ownersLater(broker, ...ids)).toEqual(['wrong@example.com', 'new@example.com', 'connection_not_found']);
});

test("a lost table is restored without sending a token early, or vending an earlier person's", async () => {
  const first = await deployWith(KEPT);
  for (const id of ['idle', 'busy', 'deleted', 'retaken']) await first.connect(id);
  const restoreAs = await backUp(first);
  const linesBefore = first.logged().length;
  await first.advance(MINUTES);
  await first.owner('busy', { rejected_token_sha256: sha256((await first.client.vend('busy')).access_token) });
  await first.client.deleteConnection('deleted');
  await first.connect('retaken', { email: 'new@example.com', link: { allow_user_change: true } });
  await first.connect('later');
  await restoreAs('Restored');
  await first.close();

  const broker = await deployWith({ ...KEPT, tableName: 'Restored' });
  const refreshes = broker.countRefreshes();
  const findings = JSON.parse((await run(broker, 'doctor', '--json')).stdout);
  expect(findings.find(({ check }) => check === 'refreshing us')).toMatchObject({
    result: 'problem',
    cause: expect.stringContaining('restored'),
  });
  refreshes.count = 0;
  expect((await broker.call('POST', '/v1/tokens/retaken')).body.detail).toContain('restored');
  await broker.advance(26 * HOURS);
  expect(refreshes.count).toBe(0);

  // The runbook's query.
  const [, actions, results] = /action in (\[.*\])\s+\| filter result in (\[.*?\])/.exec(
    readFileSync('docs/runbooks.md', 'utf8'),
  );
  const changed = first
    .logged()
    .slice(linesBefore)
    .filter(({ action, result }) => JSON.parse(actions).includes(action) && JSON.parse(results).includes(result))
    .map(({ connection_id }) => connection_id);
  expect(changed).toEqual(['deleted', 'retaken', 'later']);
  for (const id of changed) await broker.client.deleteConnection(id);
  expect((await run(broker, 'resume', 'us')).stderr).toContain('restored');
  expect(await ownersLater(broker, 'idle', 'busy', 'deleted', 'retaken')).toEqual([
    'idle@example.com',
    'reauthorization_required',
    'connection_not_found',
    'connection_not_found',
  ]);
  expect((await broker.client.status()).regions.us).toMatchObject({ refreshing: 'normal', is_restored: false });
});
