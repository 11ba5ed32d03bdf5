// A response or consent that cannot be written to the table is parked in the bucket. Each is one object, whose key
// starts with the connection's id. A lease that cannot be renewed in the table is renewed there too.
import * as z from 'zod/mini';
import { parseJson } from '../json';
import type { Connection, Tokens } from '../model/connection';
import { parkedConsent, parkedResponse, type Parked, type ParkedResponse } from '../model/parked';
import type { Bucket } from '../ports';
import { Problem } from '../problems';
import type { EpochMs } from '../time';

const FORMAT = 2;
const RENEWAL_KEY = /\/.*-renewal\.([^.]+)\.(\d+)$/;

const parkedObject = z.object({
  format: z.literal(FORMAT),
  parked: z.discriminatedUnion('kind', [parkedResponse, parkedConsent]),
});

/**
 * The part of an object's key that follows the id. IAM policies use it to tell the two kinds apart.
 * `parked-answer` and `answer-` are the stored names for a parked response from Bluebeam.
 */
export const PARKED_NAMES = { 'parked-answer': 'answer-', 'parked-consent': 'consent-' } as const;

/** The status's self-test uses this in place of a connection id. No real id starts with an underscore. */
export const SELF_TEST_ID = '_self-test';

/** A lease's new end, which its holder could not write to the table. The key alone says everything. */
export interface ParkedRenewal {
  key: string;
  leaseId: string;
  endsAt: EpochMs;
}

/** What the bucket holds for one grant, as far as the keys show it. */
export interface ParkedForGrant {
  responses: ({ key: string } & Pick<Tokens, 'attempt' | 'issuedAt'>)[];
  renewals: ParkedRenewal[];
}

export function park(bucket: Bucket, parked: Parked): Promise<void> {
  const name =
    parked.kind === 'parked-answer'
      ? `${parked.grant.id}-${parked.tokens.attempt}-${parked.tokens.issuedAt}`
      : parked.consent.grant.id;
  return bucket.put(`${parked.id}/${PARKED_NAMES[parked.kind]}${name}`, JSON.stringify({ format: FORMAT, parked }));
}

/**
 * The object's content is for older releases, which know no parked renewals. It looks like a response with the tokens
 * that the table has already, so they remove it as superseded.
 */
export function parkRenewal(
  bucket: Bucket,
  id: string,
  { grant, tokens }: Connection,
  leaseId: string,
  endsAt: EpochMs,
): Promise<void> {
  const parked: ParkedResponse = { kind: 'parked-answer', id, grant, tokens };
  return bucket.put(
    `${prefixOf(id, grant.id)}renewal.${leaseId}.${endsAt}`,
    JSON.stringify({ format: FORMAT, parked }),
  );
}

/** Lists what is parked for one connection, or for all if `id` is omitted. `keys` are of responses and consents. */
export async function listParked(bucket: Bucket, id?: string): Promise<{ keys: string[]; renewals: ParkedRenewal[] }> {
  return separateRenewals(
    (await bucket.list(id === undefined ? '' : `${id}/`)).filter((key) => idOfParked(key) !== SELF_TEST_ID),
  );
}

export async function parkedKeys(bucket: Bucket, id?: string): Promise<string[]> {
  return (await listParked(bucket, id)).keys;
}

export async function listParkedForGrant(bucket: Bucket, id: string, grantId: string): Promise<ParkedForGrant> {
  const prefix = prefixOf(id, grantId);
  const { keys, renewals } = separateRenewals(await bucket.list(prefix));
  const responses = keys.map((key) => {
    const [attempt = Infinity, issuedAt = Infinity] = key.slice(prefix.length).match(/\d+/g)?.map(Number) ?? [];
    return { key, attempt, issuedAt };
  });
  return { responses, renewals };
}

export function idOfParked(key: string): string {
  return key.replace(/\/.*/s, '');
}

/** Returns undefined if the object is gone. An object is deleted only after it has been stored or superseded. */
export async function readParked(bucket: Bucket, key: string): Promise<Parked | undefined> {
  const text = await bucket.get(key);
  if (text === undefined) return undefined;
  const { data } = parkedObject.safeParse(parseJson(text));
  if (data) return data.parked;
  throw new Problem(
    'broker_misconfigured',
    'An object in the parking bucket is damaged or from a newer release. See AnswerParked in docs/operations.md.',
  );
}

export async function isConsentParked(bucket: Bucket, id: string, grantId: string): Promise<boolean> {
  return (await bucket.list(`${id}/${PARKED_NAMES['parked-consent']}${grantId}`)).length > 0;
}

function prefixOf(id: string, grantId: string): string {
  return `${id}/${PARKED_NAMES['parked-answer']}${grantId}-`;
}

function separateRenewals(all: string[]): { keys: string[]; renewals: ParkedRenewal[] } {
  const renewals = all.flatMap((key) => {
    const [, leaseId, endsAt] = RENEWAL_KEY.exec(key) ?? [];
    return leaseId ? [{ key, leaseId, endsAt: Number(endsAt) }] : [];
  });
  return { keys: all.filter((key) => !RENEWAL_KEY.test(key)), renewals };
}
