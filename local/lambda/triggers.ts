// Invokes the functions for queue messages and on the schedule.
import { DAY, HOUR, MINUTE } from '../../shared/time';
import { isAllowed } from '../aws/iam';
import type { QueuedMessage, Sqs } from '../aws/sqs';
import type { LocalClock } from '../clock';
import type { Resources } from '../cloudformation';
import type { Store } from '../disk';
import type { LocalFunction } from './functions';

const POLL_MS = 100;
/** The most batches that one queue runs at once here, so that it cannot take all of a function's few instances. */
const MOST_BATCHES = 8;

interface Mapping {
  EventSourceArn: string;
  FunctionName: string;
  BatchSize?: number;
  FunctionResponseTypes?: string[];
  ScalingConfig: { MaximumConcurrency: number };
}

interface Rule {
  id: string;
  ScheduleExpression: string;
  Targets: { Arn: string }[];
}

export class Triggers {
  readonly #mappings: (Mapping & { running: number })[];
  readonly #rules: Rule[];
  readonly #running = new Set<Promise<unknown>>();
  readonly #timer: NodeJS.Timeout;
  #advancing = Promise.resolve();
  #isStopped = false;

  constructor(
    resources: Resources,
    private readonly functions: Map<string, LocalFunction>,
    private readonly sqs: Sqs,
    private readonly clock: LocalClock,
    /** When each rule next fires. */
    private readonly marks: Store<number>,
  ) {
    this.#mappings = resources<Mapping>('AWS::Lambda::EventSourceMapping').map((each) => ({ ...each, running: 0 }));
    this.#rules = resources<Rule>('AWS::Events::Rule');
    for (const mapping of this.#mappings) this.#assertMayConsume(mapping);
    sqs.onSend = () => this.#poll();
    this.#timer = setInterval(() => this.#poll(), POLL_MS);
    this.#poll();
  }

  /** Waits until no work is ready or running, advances the clock, and then waits for the work that has become due. */
  advance(seconds: number): Promise<void> {
    this.#advancing = this.#advancing.then(async () => {
      await this.#drain();
      this.clock.advance(seconds * 1000);
      await this.#drain();
    });
    return this.#advancing;
  }

  stop(): void {
    this.#isStopped = true;
    clearInterval(this.#timer);
  }

  async #drain(): Promise<void> {
    for (this.#poll(); this.#running.size > 0; this.#poll()) await Promise.all(this.#running);
  }

  #poll(): void {
    if (this.#isStopped) return;
    for (const rule of this.#rules) this.#fireIfDue(rule);
    for (const mapping of this.#mappings) {
      while (mapping.running < Math.min(mapping.ScalingConfig.MaximumConcurrency, MOST_BATCHES)) {
        const batch = this.sqs.receive(mapping.EventSourceArn, mapping.BatchSize ?? 10);
        if (batch.length === 0) break;
        mapping.running++;
        this.#track(this.#deliver(mapping, batch).finally(() => mapping.running--));
      }
    }
  }

  #fireIfDue({ id, ScheduleExpression, Targets }: Rule): void {
    const [, count, unit] = /^rate\((\d+) (minute|hour|day)s?\)$/.exec(ScheduleExpression) ?? [];
    const periodMs = Number(count) * (unit === 'day' ? DAY : unit === 'hour' ? HOUR : MINUTE);
    const now = this.clock.now();
    const mark = this.marks.get(id);
    if (mark !== undefined && now < mark) return;
    this.marks.set(id, now + periodMs - ((now - (mark ?? now)) % periodMs));
    if (mark === undefined) return;
    for (const { Arn } of Targets) this.#track(this.#function(Arn).pool.invoke({ 'detail-type': 'Scheduled Event' }));
  }

  async #deliver(mapping: Mapping, batch: QueuedMessage[]): Promise<void> {
    const Records = batch.map(({ id, body, receiveCount }) => ({
      messageId: id,
      receiptHandle: id,
      body,
      attributes: { ApproximateReceiveCount: String(receiveCount) },
      eventSource: 'aws:sqs',
      eventSourceARN: mapping.EventSourceArn,
    }));
    type Result = { batchItemFailures: { itemIdentifier: string }[] };
    const invoked = await this.#function(mapping.FunctionName).pool.invoke<Result>({ Records });
    if (invoked.failed) return;
    const failures = mapping.FunctionResponseTypes?.includes('ReportBatchItemFailures')
      ? invoked.value.batchItemFailures
      : [];
    for (const { id } of batch) {
      if (!failures.some(({ itemIdentifier }) => itemIdentifier === id)) {
        this.sqs.messages(mapping.EventSourceArn).delete(id);
      }
    }
  }

  #track(work: Promise<unknown>): void {
    this.#running.add(work);
    void work.finally(() => {
      this.#running.delete(work);
      this.#poll();
    });
  }

  /** A real deploy also fails if the function's role lacks these permissions. */
  #assertMayConsume({ FunctionName, EventSourceArn: resource }: Mapping): void {
    const missing = ['sqs:ReceiveMessage', 'sqs:DeleteMessage', 'sqs:GetQueueAttributes'].find(
      (action) => !isAllowed(this.#function(FunctionName).statements, { action, resource }),
    );
    if (missing) throw new Error(`The role of ${FunctionName} lacks ${missing} on ${resource}.`);
  }

  #function(id: string): LocalFunction {
    const found = this.functions.get(id);
    if (!found) throw new Error(`The template has no function ${id}.`);
    return found;
  }
}
