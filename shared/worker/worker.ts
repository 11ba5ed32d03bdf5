// What the `refresh` function does with a batch from either queue.
import { admit } from '../connecting/admit';
import type { Connection } from '../model/connection';
import { isParked, readMessage, type Message, type MessageOf } from '../model/messages';
import { Problem } from '../model/problems';
import { nextAttemptAt, vendMayRefreshAt } from '../model/schedule';
import type { Slot } from '../model/slot';
import { withMisconfiguration } from '../model/transitions';
import type { Bus } from '../ports';
import { commit } from '../refreshing/commit';
import { ATTEMPT_MS, refresh } from '../refreshing/refresh';
import { revoke } from '../refreshing/revoke';
import type { Services } from '../services';
import { changeGrant, publishOutbox } from '../storage/outbox';
import { read, type Snapshot } from '../storage/records';
import { SLOT } from '../storage/slots';
import { Brake } from './brake';

type Prompt = MessageOf<'rotate' | 'check' | 'renew'>;

/** Every second while a replay is still in time, then ever more rarely: 1,000 deliveries last three days. */
export function retryDelaySeconds(receiveCount: number): number {
  return Math.min(2 ** Math.max(0, receiveCount - 20), 300);
}

export class Worker {
  readonly #brake = new Brake();

  constructor(
    private readonly services: Services,
    private readonly bus: Bus,
  ) {}

  /** Returns the deliveries that must come again. One that fails never holds up another. */
  async handle<D extends { body: string }>(deliveries: D[]): Promise<D[]> {
    const jobs = deliveries.map((delivery) => ({ delivery, message: readMessage(delivery.body) }));
    const failed: D[] = [];
    const run = async ({ delivery, message }: (typeof jobs)[number]): Promise<void> => {
      if (!(await this.#attempt(message))) failed.push(delivery);
    };
    const parked = jobs.filter(({ message }) => isParked(message));
    const rotations = jobs.filter(({ message }) => message?.kind === 'rotate');
    const urgent = jobs.filter((job) => !parked.includes(job) && !rotations.includes(job));
    // A parked answer that is stored first spares its connection the replay.
    await Promise.all(parked.map(run));
    await Promise.all(urgent.map(run));
    // One at a time, so that the queue's concurrency is the concurrency that Bluebeam sees.
    for (const job of rotations) {
      if (this.services.clock.remainingMs() > ATTEMPT_MS) await run(job);
      else failed.push(job.delivery);
    }
    return failed;
  }

  async #attempt(message: Message | undefined): Promise<boolean> {
    const { log, measure } = this.services;
    if (!message) {
      log.warn('A message is unreadable, and will become a dead letter', {});
      return false;
    }
    try {
      await this.#carryOut(message);
      return true;
    } catch (error) {
      log.warn('A message failed', { action: message.kind, connection_id: message.id, error });
      if (isParked(message)) measure('ParkedAnswers');
      // Trying again in seconds will not mend a bad item or secret, and the item stays due for the sweeps.
      return isMisconfiguration(error) && !isParked(message) && message.kind !== 'revoke';
    }
  }

  async #carryOut(message: Message): Promise<void> {
    const { services } = this;
    const audit = (result: string): void => {
      services.log.audit({ action: message.kind, connection_id: message.id, result });
    };
    switch (message.kind) {
      case 'parked-answer': {
        const { record } = await commit(services, message);
        const isIn = record?.connection?.tokens.sealedRefreshToken === message.tokens.sealedRefreshToken;
        return audit(isIn ? 'stored' : 'superseded');
      }
      case 'parked-consent':
        return audit((await admit(services, message.id, message.consent)).outcome);
      case 'revoke':
        return audit(await revoke(services, message));
      default:
        return this.#tend(message);
    }
  }

  /** The message only names a connection. What there is to do is read from the stored connection. */
  async #tend(prompt: Prompt): Promise<void> {
    let slot = await read(this.services.table, SLOT, prompt.id);
    // An event that the refresh adds gets a message of its own. Publishing it here too would send it twice.
    const hadEvents = Boolean(slot.record?.outbox.length);
    try {
      slot = await this.#refreshIfWanted(prompt, slot);
    } finally {
      if (hadEvents) await publishOutbox(this.services, this.bus, prompt.id, slot);
    }
  }

  async #refreshIfWanted(prompt: Prompt, slot: Snapshot<Slot>): Promise<Snapshot<Slot>> {
    const { services } = this;
    const { id } = prompt;
    const connection = slot.record?.connection;
    const now = services.clock.now();
    if (!connection || !isWanted(prompt, connection, now)) return slot;
    const isScheduled = prompt.kind === 'rotate';
    if (isScheduled && this.#brake.isOn(connection, now)) return slot;
    try {
      const refreshed = await refresh(services, { id, connection, slot }, isScheduled ? 'new' : 'same');
      this.#brake.observe(connection, refreshed, services.clock.now());
      return refreshed.slot;
    } catch (error) {
      if (isMisconfiguration(error)) {
        const noted = (current: Connection): Connection | undefined =>
          withMisconfiguration(current, now, services.random());
        await changeGrant(services, id, connection.grant.id, noted, slot);
      }
      throw error;
    }
  }
}

function isWanted(prompt: Prompt, connection: Connection, now: number): boolean {
  if (prompt.kind === 'renew') {
    const isSameToken = connection.tokens.access?.expiresAt === prompt.expiresAt;
    return isSameToken && !connection.refusal && vendMayRefreshAt(connection) <= now;
  }
  // A check finishes a round. Starting one is left to the sweep, which keeps the pace.
  if (prompt.kind === 'check' && !connection.round) return false;
  return (nextAttemptAt(connection) ?? Infinity) <= now;
}

function isMisconfiguration(error: unknown): boolean {
  return error instanceof Problem && error.code === 'broker_misconfigured';
}
