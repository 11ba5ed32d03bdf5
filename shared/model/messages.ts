// What travels on the queues. Any message may come late, twice or out of order, and none holds a bare token.
import * as z from 'zod/mini';
import { parseJson } from '../json';
import { grant, tokens } from './connection';
import { consent } from './consent';

const id = z.string();

const message = z.discriminatedUnion('kind', [
  /** From the sweep: do what is due, under a new data key. */
  z.object({ kind: z.literal('rotate'), id }),
  /** Do what is due: recover a dead lease, replay a lost answer, publish events. */
  z.object({ kind: z.literal('check'), id }),
  /** From a vend: the access token that expires at `expiresAt` is in use and running low. */
  z.object({ kind: z.literal('renew'), id, expiresAt: z.number() }),
  z.object({ kind: z.literal('parked-answer'), id, grant, tokens }),
  z.object({ kind: z.literal('parked-consent'), id, consent }),
  z.object({ kind: z.literal('revoke'), id, grant, tokens }),
]);

export type Message = z.infer<typeof message>;
export type MessageOf<Kind extends Message['kind']> = Extract<Message, { kind: Kind }>;
export type Parked = MessageOf<'parked-answer' | 'parked-consent'>;

export function readMessage(body: string): Message | undefined {
  return message.safeParse(parseJson(body)).data;
}

export function isParked(candidate: Message | undefined): candidate is Parked {
  return candidate?.kind === 'parked-answer' || candidate?.kind === 'parked-consent';
}
