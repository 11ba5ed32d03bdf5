import {
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  type AttributeValue,
  type DynamoDBClientConfig,
  type QueryCommandInput,
  type QueryCommandOutput,
} from '@aws-sdk/client-dynamodb';
import { fingerprint } from '../digest';
import type { Status } from '../model/connection';
import { LAYOUT, type Item } from '../model/items';
import type { Clock, DuePage, Table } from '../ports';
import { SECOND, type EpochMs } from '../time';
import { CLIENT_CONFIG, isNamed, limited, type Limited } from './calls';

type Attributes = Record<string, AttributeValue>;

export class DynamoTable implements Table {
  readonly id: string;
  readonly #client: DynamoDBClient;
  readonly #limited: Limited;

  constructor(
    private readonly name: string,
    clock: Clock,
    config: DynamoDBClientConfig = CLIENT_CONFIG,
  ) {
    this.#client = new DynamoDBClient(config);
    this.id = fingerprint(name);
    // Table calls stop 3 s before the invocation ends, which leaves time to park what could not be written.
    this.#limited = limited(clock, 4 * SECOND, 3 * SECOND);
  }

  async get(pk: string): Promise<Partial<Item> | undefined> {
    const command = new GetItemCommand({ TableName: this.name, Key: { pk: { S: pk } }, ConsistentRead: true });
    const { Item: found } = await this.#limited((options) => this.#client.send(command, options));
    return found && fromAttributes(found);
  }

  async put(item: Item, expected: string | undefined): Promise<boolean> {
    // The condition also accepts the item's new revision. So if a write was applied but its response was lost, the
    // SDK's retry succeeds.
    const command = new PutItemCommand({
      TableName: this.name,
      Item: toAttributes(item),
      ConditionExpression: `${expected === undefined ? 'attribute_not_exists(#r)' : '#r = :expected'} OR #r = :own`,
      ExpressionAttributeNames: { '#r': 'revision' },
      ExpressionAttributeValues: toAttributes({ ':own': item.revision, ':expected': expected }),
    });
    try {
      await this.#limited((options) => this.#client.send(command, options));
      return true;
    } catch (error) {
      if (isNamed(error, 'ConditionalCheckFailedException')) return false;
      throw error;
    }
  }

  async due(shard: number, now: EpochMs, start?: Attributes): Promise<DuePage> {
    const { Items = [], LastEvaluatedKey } = await this.#query(LAYOUT.dueIndex, shard, '<=', now, {
      ExclusiveStartKey: start,
    });
    return {
      entries: Items.map(fromAttributes) as DuePage['entries'],
      next: LastEvaluatedKey && ((): Promise<DuePage> => this.due(shard, now, LastEvaluatedKey)),
    };
  }

  async keysWithStatus(status: Status, after: string, limit: number): Promise<string[]> {
    const keys: string[] = [];
    let ExclusiveStartKey: Attributes | undefined;
    // A short page is not necessarily the last. Only a missing `LastEvaluatedKey` marks the end.
    do {
      const paging = { ExclusiveStartKey, Limit: limit - keys.length };
      const { Items = [], LastEvaluatedKey } = await this.#query(LAYOUT.statusIndex, status, '>', after, paging);
      keys.push(...Items.flatMap(({ pk }) => pk?.S ?? []));
      ExclusiveStartKey = LastEvaluatedKey;
    } while (ExclusiveStartKey && keys.length < limit);
    return keys;
  }

  #query(
    index: { name: string; partition: string; sort: string },
    partition: string | number,
    comparison: '<=' | '>',
    bound: string | number,
    paging: Pick<QueryCommandInput, 'ExclusiveStartKey' | 'Limit'>,
  ): Promise<QueryCommandOutput> {
    const command = new QueryCommand({
      TableName: this.name,
      IndexName: index.name,
      KeyConditionExpression: `#partition = :partition AND #sort ${comparison} :bound`,
      ExpressionAttributeNames: { '#partition': index.partition, '#sort': index.sort },
      ExpressionAttributeValues: toAttributes({ ':partition': partition, ':bound': bound }),
      ...paging,
    });
    return this.#limited((options) => this.#client.send(command, options));
  }
}

/** Items are flat, and hold only strings and numbers. */
export function toAttributes(item: object): Attributes {
  const attributes: Attributes = {};
  for (const [name, value] of Object.entries(item) as [string, unknown][]) {
    if (typeof value === 'string') attributes[name] = { S: value };
    if (typeof value === 'number') attributes[name] = { N: String(value) };
  }
  return attributes;
}

export function fromAttributes(attributes: Attributes): Partial<Item> {
  const item: Record<string, string | number | undefined> = {};
  for (const [name, { S, N }] of Object.entries(attributes)) item[name] = N === undefined ? S : Number(N);
  return item;
}
