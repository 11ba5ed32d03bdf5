// What the scenarios do with their one connection, and what they expect of it.
import assert from 'node:assert/strict';
import { BrokerClient } from '../../client';
import { DynamoTable } from '../../shared/aws/dynamo-table';
import { clock } from '../../shared/aws/invocation';
import { CONNECTION } from '../../shared/storage/connections';
import { change } from '../../shared/storage/records';
import { invoke } from './aws';
import { eventually } from './steps';

export const ID = 'acme.42';

/** Runs `setup` with its answers in flags, and consents to the link that it prints. */
export async function setUp(stack) {
  const { bluebeam, outputs } = stack;
  const flags = ['--client-id', bluebeam.clientId, '--id', ID];
  const { child, output, ended } = stack.startCli(['setup', ...flags], bluebeam.clientSecret);
  await eventually('the link', () => output.stderr.includes('Waiting for the consent') || child.exitCode !== null);
  const [link] = /\S+ticket=\S+/.exec(output.stderr) ?? assert.fail(output.stderr);
  assert.ok(output.stderr.includes(outputs.CallbackUrl), 'setup did not show the redirect URI to register.');
  await bluebeam.consent(link);
  const { status, stdout, stderr } = await ended;
  assert.ok(!bluebeam.hasSecret(stdout + stderr), 'setup printed a secret.');
  assert.equal(status, 0, stderr + stdout);
  assert.match(stderr, /users\/me as ann@example.com/);
}

export async function setCredentials(stack) {
  const { clientId, clientSecret } = stack.bluebeam;
  const printed = await stack.cli(['set-credentials', '--client-id', clientId, '--json'], clientSecret);
  assert.deepEqual(JSON.parse(printed), { region: 'us', changed: true });
}

export async function connect(stack, id = ID) {
  const link = await stack.cli(['link', id]);
  assert.ok(link.startsWith(`${stack.outputs.ApiUrl}/`), "The link is not under the stack's ApiUrl.");
  await stack.bluebeam.consent(link);
}

export async function assertVends(stack, id = ID) {
  await stack.bluebeam.assertWorks(await stack.cli(['token', id]));
}

export async function assertHealthy(stack) {
  const { status, findings, problems } = await stack.doctor();
  assert.deepEqual(problems, []);
  assert.equal(findings.find(({ check }) => check === 'credentials us')?.result, 'ok');
  assert.equal(status, 0);
}

/** Runs the function that the schedule runs, without waiting for the schedule. */
async function sweep(stack) {
  await invoke(await stack.resource('AWS::Lambda::Function', 'rotate'));
}

/**
 * Makes the connection due, calls `startSweep`, and expects exactly one refresh, whose token the broker then vends.
 * No vend is made until the refresh is stored, so only the queue's worker can have made it.
 */
export async function assertRotates(stack, startSweep = sweep) {
  const client = new BrokerClient({ url: stack.outputs.ApiUrl });
  const [before, refreshes] = [await client.getConnection(ID), stack.bluebeam.refreshes];
  await makeDue(stack);
  await startSweep(stack);
  await eventually('the rotation', async () => {
    const { refreshed_at, last_error } = await client.getConnection(ID);
    assert.equal(last_error, null);
    return refreshed_at !== before.refreshed_at;
  });
  await assertVends(stack);
  assert.equal(stack.bluebeam.refreshes, refreshes + 1);
}

/** The emulator's clock cannot be moved, so this moves the time of the next rotation to now. */
async function makeDue({ outputs }) {
  const table = new DynamoTable(outputs.TableName, { ...clock, remainingMs: () => Infinity });
  await change(table, CONNECTION, ID, (item) => ({
    ...item,
    connection: { ...item.connection, rotateAt: Date.now() },
  }));
}
