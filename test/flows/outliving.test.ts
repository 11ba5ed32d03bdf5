// The runbooks that adopt a table or change its key. Each `deploy` is a stack with new resources.
import { TokenBroker } from '../../infra/token-broker';
import { ensureTable } from '../../local/aws/dynamodb';
import { arn } from '../../local/cloudformation';
import { DAYS, HOURS, MINUTES, startBroker } from '../support/broker';
import { scratchFolder } from '../support/cleanup';
import { cli } from '../support/cli';
import { synth } from '../support/synth';

const KEY = (name) => arn('kms', `key/${name}`);
const IDS = ['busy', 'idle'];

let dataDir;

beforeEach(() => {
  dataDir = scratchFolder();
});

const deployAs = (id, props?) =>
  startBroker({ dataDir, template: synth((stack) => new TokenBroker(stack, id, props)) });

async function finding(broker, name) {
  const { stdout } = await cli(['doctor', '--json', '--url', broker.url]);
  return JSON.parse(stdout).find(({ check }) => check === name);
}

async function expectServed(broker, ids = IDS) {
  await broker.advance(2 * HOURS);
  for (const id of ids) expect(await broker.owner(id)).toBe(`${id}@example.com`);
}

test('grants outlive their stack and then their key', async () => {
  const first = await deployAs('First', { keyArn: KEY('old') });
  for (const id of IDS) await first.connect(id);
  const tableName = first.account.table.name;
  await first.advance(5 * MINUTES);
  await first.close();

  const withoutOldKey = await deployAs('Second', { tableName, keyArn: KEY('new') });
  expect(await withoutOldKey.owner('idle')).toBe('broker_misconfigured');
  expect(await finding(withoutOldKey, 'can keep grants')).toMatchObject({
    result: 'problem',
    detail: expect.stringContaining(`the KMS key ${KEY('old')}, which is not among keyArn and previousKeyArns`),
  });
  // The refused rotation is now on record. The vend must still name the key, and not the client credentials.
  await withoutOldKey.advance(DAYS);
  await expect(withoutOldKey.client.vend('idle')).rejects.toThrow('previousKeyArns');
  await withoutOldKey.close();

  const second = await deployAs('Second', { tableName, keyArn: KEY('new'), previousKeyArns: [KEY('old')] });
  expect(await finding(second, 'previous keys')).toMatchObject({
    result: 'note',
    detail: expect.stringMatching(/^2 /),
  });
  // Vends refresh this one so often that its daily rotation never comes up.
  for (let i = 0; i < 24; i++) await expectServed(second, ['busy']);
  expect(await finding(second, 'previous keys')).toMatchObject({ result: 'ok' });
  await second.close();

  await expectServed(await deployAs('Second', { tableName, keyArn: KEY('new') }));
});

test('a response that was parked when the stack went is stored by the stack that adopts its bucket', async () => {
  const first = await deployAs('First', { keyArn: KEY('old') });
  await first.connect('idle');
  await first.advance(2 * HOURS);
  first.simulator.trouble = (_, honest) => {
    first.aws = (call, run) => (call.service.startsWith('DynamoDB') ? { status: 500 } : run());
    return honest();
  };
  await first.owner('idle');
  const [bucketName] = [...first.account.parked.values()][0].path.split('/');
  await first.close();

  const second = await deployAs('Second', { tableName: first.account.table.name, bucketName, keyArn: KEY('old') });
  await second.advance(DAYS);
  await expectServed(second, ['idle']);
  expect([...second.account.parked.values()]).toEqual([]);
});

test('doctor names a table that is missing or of the wrong shape', async () => {
  const broker = await deployAs('Broker', { tableName: 'Orders' });
  expect((await finding(broker, 'table')).detail).toContain('The table Orders does not exist');
  await ensureTable(broker.account.table.url, {
    id: 'Orders',
    KeySchema: [{ AttributeName: 'order', KeyType: 'HASH' }],
    AttributeDefinitions: [{ AttributeName: 'order', AttributeType: 'N' }],
    BillingMode: 'PAY_PER_REQUEST',
  });
  expect(await finding(broker, 'table')).toMatchObject({
    result: 'problem',
    detail: expect.stringMatching(
      /must have the one key pk \(S\), and has order \(N\).*no global index "due".*"status"/,
    ),
  });
});
