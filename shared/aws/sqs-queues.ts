import {
  ChangeMessageVisibilityCommand,
  SendMessageBatchCommand,
  SendMessageCommand,
  SQSClient,
} from '@aws-sdk/client-sqs';
import type { Message, MessageOf } from '../model/messages';
import type { Clock, Queues } from '../ports';
import { SECOND } from '../time';
import { CLIENT_CONFIG, limited, type Limited } from './calls';

export class SqsQueues implements Queues {
  readonly #client = new SQSClient({ ...CLIENT_CONFIG, useQueueUrlAsEndpoint: false });
  readonly #limited: Limited;

  constructor(
    private readonly urls: { urgent: string; rotation: string },
    clock: Clock,
  ) {
    // The limit is short because a refresh queues its recovery message before it sends the token.
    this.#limited = limited(clock, 3 * SECOND);
  }

  async sendUrgent(message: Message, delaySeconds = 0): Promise<void> {
    const command = new SendMessageCommand({
      QueueUrl: this.urls.urgent,
      MessageBody: JSON.stringify(message),
      DelaySeconds: delaySeconds,
    });
    await this.#limited((options) => this.#client.send(command, options));
  }

  /** A renewal has minutes to spare, so it stays off the urgent queue, where a slow one could delay a recovery. */
  async sendRenewal(message: MessageOf<'renew'>): Promise<void> {
    const command = new SendMessageCommand({ QueueUrl: this.urls.rotation, MessageBody: JSON.stringify(message) });
    await this.#limited((options) => this.#client.send(command, options));
  }

  async sendRotations(ids: string[]): Promise<string[]> {
    const command = new SendMessageBatchCommand({
      QueueUrl: this.urls.rotation,
      Entries: ids.map((id, index) => ({
        Id: String(index),
        MessageBody: JSON.stringify({ kind: 'rotate', id } satisfies Message),
      })),
    });
    const { Successful = [] } = await this.#limited((options) => this.#client.send(command, options));
    return ids.filter((_, index) => !Successful.some(({ Id }) => Id === String(index)));
  }

  isUrgent(queueArn: string): boolean {
    return queueArn.split(':').at(-1) === this.urls.urgent.split('/').at(-1);
  }

  /**
   * Redelivers a failed urgent message after `delaySeconds`, instead of after the queue's longer visibility timeout.
   */
  async retryUrgent(receiptHandle: string, delaySeconds: number): Promise<void> {
    const command = new ChangeMessageVisibilityCommand({
      QueueUrl: this.urls.urgent,
      ReceiptHandle: receiptHandle,
      VisibilityTimeout: delaySeconds,
    });
    await this.#limited((options) => this.#client.send(command, options));
  }
}
