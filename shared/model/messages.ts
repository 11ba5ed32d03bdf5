// What travels on the queues. Any message may come late, twice or out of order, and none holds an unencrypted token.
import * as z from 'zod/mini';
import { parseJson } from '../json';
import { grant, tokens } from './connection';
import { parkedConsent, parkedResponse } from './parked';

const id = z.string();

const message = z.discriminatedUnion('kind', [
  /** From the sweep: do what is due, under a new data key. */
  z.object({ kind: z.literal('rotate'), id }),
  /** Publish the connection's events, or with `dueAt` run the self-test. Format 1 also sent it in place of `recover`. */
  z.object({ kind: z.literal('check'), id, dueAt: z.optional(z.number()) }),
  /** Continue an open refresh. During an upgrade, a function of format 1 returns this kind to the queue. */
  z.object({ kind: z.literal('recover'), id }),
  /** The breaker is open: retry this connection, which has lost a response already. */
  z.object({ kind: z.literal('test'), id }),
  /** Store what the bucket holds under this id. */
  z.object({ kind: z.literal('unpark'), id }),
  /** From a vend: the access token that expires at `expiresAt` is in use and running low. */
  z.object({ kind: z.literal('renew'), id, expiresAt: z.number() }),
  z.object({ kind: z.literal('revoke'), id, grant, tokens }),
  // Format 1 parked tokens on the queue, and such messages may still be there.
  parkedResponse,
  parkedConsent,
]);

export type Message = z.infer<typeof message>;
export type MessageOf<Kind extends Message['kind']> = Extract<Message, { kind: Kind }>;
/** A message that only names a connection. If one is lost, a sweep finds the same work. */
export type WorkMessage = MessageOf<'rotate' | 'check' | 'recover' | 'test' | 'renew' | 'unpark'>;

export function readMessage(body: string): Message | undefined {
  return message.safeParse(parseJson(body)).data;
}

export function isWorkMessage(candidate: Message): candidate is WorkMessage {
  return !['revoke', 'parked-answer', 'parked-consent'].includes(candidate.kind);
}
