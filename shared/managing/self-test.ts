// Tries out each thing that keeping a grant depends on, under the role of the function that runs this. Some are needed
// only during an outage, so a missing permission would otherwise show when it is too late.
import { randomUUID } from 'node:crypto';
import type { TestedFunction } from '../api/self-tests';
import { fingerprint } from '../digest';
import { readMessage } from '../model/messages';
import type { Keys } from '../ports';
import type { Services } from '../services';
import { PARKED_NAMES, SELF_TEST_ID } from '../storage/parking';
import { change, read } from '../storage/records';
import { SELF_TEST, type SelfTest } from '../storage/self-tests';
import { LAST_SWEEP, SWEEP } from '../storage/sweeps';
import { SECOND, type EpochMs } from '../time';
import type { Survey } from './survey';

/** An instance serves one request at a time, so it can reuse its key. A bucket that refuses deletes then fills slowly. */
const INSTANCE = randomUUID();

const KEY_REMEDY = 'Check that it is enabled, and its key policy.';
export const SECRET_REMEDY = "Check the secret's resource policy and its KMS key.";

type Tester = TestedFunction | 'manage';

/** The test of `manage`, for the status. Returns one sentence for each failure, with its remedy. */
export async function testManage(services: Services & { keys: Keys }, surveying: Promise<Survey>): Promise<string[]> {
  const { table, keys, clock } = services;
  const faults = await Promise.all([
    attempt('The table cannot be written', "Check the table's resource policy and its KMS key.", () =>
      change(table, SELF_TEST, 'last', () => ({ at: clock.now() })),
    ),
    testQueue(services),
    attempt('The KMS key cannot encrypt and decrypt', KEY_REMEDY, async () => {
      const { wrapped } = await keys.generate(SELF_TEST_ID);
      if (!(await keys.unwrap(SELF_TEST_ID, wrapped))) throw new Error();
    }),
    testBucket(services, 'manage'),
    surveying
      .then(({ sample }) => testStoredKeys(services, sample))
      .catch((error: unknown) => [`The connections cannot be read (${nameOf(error)}).`]),
  ]);
  return faults.flat();
}

/**
 * The test of any other function, which leaves its result in the table for the status. `dueAt` is when the queue was to
 * deliver the message that asked for it. This never throws, because a missing result already shows the failure.
 */
export async function testFunction(services: Services, name: TestedFunction, dueAt?: EpochMs): Promise<void> {
  const { table, vault, credentials, clock, log, measure } = services;
  const at = clock.now();
  let key: SelfTest['key'];
  const [bucketFaults, ...otherFaults] = await Promise.all([
    // This one raises an alarm, so it gets a second try.
    testBucket(services, name).then((faults) => (faults.length > 0 ? testBucket(services, name) : [])),
    testQueue(services),
    attempt('The secret cannot be read', SECRET_REMEDY, () => credentials.readSecret('current')),
    attempt('The KMS key cannot be used', KEY_REMEDY, async () => {
      if (name !== 'callback') await decryptCallbacksKey(services);
      if (name !== 'vend') key = await vault.newKey(SELF_TEST_ID).then(({ wrapped, keyId }) => ({ wrapped, keyId }));
    }),
  ]);
  if (bucketFaults.length > 0) measure('ResponsesNotSaved');
  const faults = [bucketFaults, ...otherFaults].flat();
  for (const fault of faults) log.warn(`A self-test failed. ${fault}`, { subject: name });
  const lateMs = dueAt === undefined ? undefined : Math.max(0, at - dueAt);
  await change(table, SELF_TEST, name, () => ({ at, faults, lateMs, key })).catch((error: unknown) => {
    log.warn('A self-test could not write to the table', { subject: name, error });
  });
}

/** To the worker, and to older releases, this is a message about a connection that does not exist. */
export function queueRefreshTest({ queues, clock }: Services, delaySeconds: number): Promise<void> {
  const dueAt = clock.now() + delaySeconds * SECOND;
  return queues.sendUrgent({ kind: 'check', id: SELF_TEST_ID, dueAt }, delaySeconds);
}

/** Runs one test, however many messages of the batch ask for it. */
export async function testRefreshIfAsked(services: Services, batch: { body: string }[]): Promise<void> {
  const dueTimes = batch.flatMap(({ body }) => {
    const message = readMessage(body);
    return (message?.kind === 'check' && message.dueAt) || [];
  });
  if (dueTimes.length > 0) await testFunction(services, 'refresh', Math.max(...dueTimes));
}

function testQueue({ queues }: Services): Promise<string[]> {
  return attempt(
    'The urgent queue takes no message',
    'A crash would lose a grant. Check the queue and its policy.',
    () => queues.sendUrgent({ kind: 'check', id: SELF_TEST_ID }),
  );
}

async function testBucket({ bucket }: Services, name: Tester): Promise<string[]> {
  const key = `${SELF_TEST_ID}/${PARKED_NAMES[name === 'callback' ? 'parked-consent' : 'parked-answer']}${INSTANCE}`;
  const text = randomUUID();
  const reading = {
    list: () => bucket.list(key),
    read: async () => {
      if ((await bucket.get(key)) !== text) throw new Error();
    },
  };
  const steps = {
    write: () => bucket.put(key, text),
    ...(name !== 'callback' && reading),
    delete: () => bucket.delete(key),
  };
  const remedy = "The next table outage could lose grants. Check the bucket's policy and its KMS key.";
  for (const [verb, step] of Object.entries(steps)) {
    const faults = await attempt(`The broker cannot ${verb} an object in the parking bucket`, remedy, step);
    if (faults.length > 0) return faults;
  }
  return [];
}

/** There is nothing to decrypt until `callback` has run its test under the current KMS key. */
async function decryptCallbacksKey({ table, vault }: Services): Promise<void> {
  const key = (await read(table, SELF_TEST, 'callback').catch(() => undefined))?.record?.key;
  if (key?.keyId === vault.currentKeyId) await vault.keyFor(SELF_TEST_ID, key.wrapped);
}

/** Decrypts one data key for each KMS key in the sample. */
async function testStoredKeys(services: Services & { keys: Keys }, sample: Survey['sample']): Promise<string[]> {
  const byKey = new Map(sample.map((each) => [each.connection.tokens.keyId, each]));
  const faults: string[] = [];
  for (const [keyId, { id, connection }] of byKey) {
    const cause = await services.keys.unwrap(id, connection.tokens.wrappedKey).then(
      (key) => (key ? undefined : 'is not among keyArn and previousKeyArns. Add it to previousKeyArns.'),
      (error: unknown) => `cannot be used (${nameOf(error)}). ${KEY_REMEDY}`,
    );
    if (cause) faults.push(`The tokens of "${id}" need ${await describeKey(services, keyId)}, which ${cause}`);
  }
  return faults;
}

/** A connection stores only a fingerprint of its key. Sweeps record the ARNs, so that this can name the key. */
async function describeKey({ table }: Services, keyId: string | undefined): Promise<string> {
  const { record } = await read(table, SWEEP, LAST_SWEEP);
  const arn = record?.keyArns?.find((each) => fingerprint(each) === keyId);
  if (arn) return `the KMS key ${arn}`;
  const hint = keyId ? `; the SHA-256 of its ARN starts with ${keyId}` : '';
  return `an earlier KMS key (the KeyArn output of the stack that wrote this table${hint})`;
}

async function attempt(failure: string, remedy: string, work: () => Promise<unknown>): Promise<string[]> {
  return work().then(
    () => [],
    (error: unknown) => [`${failure} (${nameOf(error)}). ${remedy}`],
  );
}

/** Only the error's name is passed on, because other libraries' messages may quote their input. */
export function nameOf(error: unknown): string {
  return /^\w{1,60}$/.exec((error as Error).name)?.[0] ?? 'Error';
}
