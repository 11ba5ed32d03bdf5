import { createHash } from 'node:crypto';

/** Frees the connection. Not awaited: that would never end while Next.js or msw holds an unread clone. */
export function discard(response: Response): void {
  response.body?.cancel().catch(() => undefined);
}

/** Sets fields that a `Response` has only getters for, on its clones too. */
export function withFields(response: Response, fields: Partial<Pick<Response, 'redirected' | 'headers'>>): Response {
  const clone = response.clone.bind(response);
  for (const [name, value] of Object.entries({ ...fields, clone: () => withFields(clone(), fields) })) {
    Object.defineProperty(response, name, { value, configurable: true });
  }
  return response;
}

/** Subresource Integrity: of the digests that are given, one of the strongest kind must match. */
export async function checkIntegrity(response: Response, integrity = ''): Promise<void> {
  const given = Array.from(
    integrity.matchAll(/(?:^|\s)(sha(?:256|384|512))-([^\s?]*)/gi),
    ([, kind = '', digest = '']) => ({
      kind: kind.toLowerCase(),
      digest: Buffer.from(digest, 'base64'),
    }),
  );
  const strongest = given
    .map(({ kind }) => kind)
    .sort()
    .at(-1);
  if (!strongest) return;
  const actual = createHash(strongest)
    .update(new Uint8Array(await response.clone().arrayBuffer()))
    .digest();
  if (!given.some(({ digest }) => digest.equals(actual))) {
    throw new TypeError('The response does not match its integrity digest.');
  }
}
