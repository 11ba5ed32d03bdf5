// The `apiKeys` setting: for each key, its digest and the connections that it may vend for.
import * as z from 'zod/mini';
import { CONNECTION_ID, CONNECTION_ID_RULE } from '../fields';

export interface ApiKey {
  /** The key's SHA-256 digest, in hexadecimal. */
  sha256: string;
  /** The one connection that the key may vend for. Give either this or `prefix`. */
  connection?: string | undefined;
  /** The key may vend for every id that starts with this. End it with a separator, as in `acme.`. */
  prefix?: string | undefined;
}

/** By the name that the audit log shows. */
export type ApiKeys = Record<string, ApiKey>;

/** A name is logged and repeated in errors. It is too short to be a key that was pasted into the wrong place. */
const NAME = /^[A-Za-z0-9][\w.-]{0,39}$/;
export const KEY_NAME_RULE = 'must be 1 to 40 of A-Z a-z 0-9 . _ - and start with a letter or digit';
const DIGEST_RULE = 'must be the 64 hexadecimal digits that new-key prints, written out, and not the key itself';

const id = z.string(CONNECTION_ID_RULE).check(z.regex(CONNECTION_ID, CONNECTION_ID_RULE));

const apiKey = z
  .strictObject(
    {
      sha256: z.string(DIGEST_RULE).check(z.regex(/^[0-9a-f]{64}$/i, DIGEST_RULE), z.toLowerCase()),
      connection: z.optional(id),
      prefix: z.optional(id),
    },
    'must be an object with sha256, and either connection or prefix',
  )
  .check(
    z.refine(
      ({ connection, prefix }) => (connection === undefined) !== (prefix === undefined),
      'must have either connection or prefix, and not both',
    ),
  );

function hasPlainNames(value: unknown): boolean {
  const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
  return isObject && Object.keys(value).every((name) => NAME.test(name));
}

/** A key that was listed twice would have two names and two reaches, and would outlive the removal of either. */
function hasDistinctDigests(keys: ApiKeys): boolean {
  const digests = Object.values(keys).map(({ sha256 }) => sha256);
  return new Set(digests).size === digests.length;
}

export const apiKeys: z.ZodMiniType<ApiKeys, ApiKeys> = z.pipe(
  z.custom<ApiKeys>(hasPlainNames, `must be an object of keys by name, and each name ${KEY_NAME_RULE}`),
  z.record(z.string(), apiKey).check(z.refine(hasDistinctDigests, 'must not have the same sha256 under two names')),
);

/** The keyed route exists only while this is true. */
export function hasApiKeys({ apiKeys = {} }: { apiKeys?: ApiKeys | undefined }): boolean {
  return Object.keys(apiKeys).length > 0;
}
