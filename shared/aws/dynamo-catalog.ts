import {
  BatchGetItemCommand,
  DescribeContinuousBackupsCommand,
  DescribeTableCommand,
  DescribeTimeToLiveCommand,
  DynamoDBClient,
  QueryCommand,
  type KeysAndAttributes,
  type KeySchemaElement,
  type QueryCommandInput,
  type QueryCommandOutput,
  type TableDescription,
} from '@aws-sdk/client-dynamodb';
import { LAYOUT, type Item } from '../model/items';
import type { Catalog, Clock } from '../ports';
import { SECOND } from '../time';
import { CLIENT_CONFIG, isNamed, limited } from './calls';
import { fromAttributes } from './dynamo-table';

const COUNT_MS = 5 * SECOND;

export function dynamoCatalog(name: string, clock: Clock): Catalog {
  const client = new DynamoDBClient(CLIENT_CONFIG);
  const inTime = limited(clock);
  return {
    async count(status) {
      const giveUpAt = clock.now() + COUNT_MS;
      let total = 0;
      let ExclusiveStartKey: QueryCommandInput['ExclusiveStartKey'];
      do {
        if (clock.now() > giveUpAt) throw new Error('Counting takes too long');
        const command = new QueryCommand({
          TableName: name,
          IndexName: LAYOUT.statusIndex.name,
          Select: 'COUNT',
          KeyConditionExpression: '#status = :status',
          ExpressionAttributeNames: { '#status': LAYOUT.statusIndex.partition },
          ExpressionAttributeValues: { ':status': { S: status } },
          ExclusiveStartKey,
        });
        const page: QueryCommandOutput = await inTime((options) => client.send(command, options));
        total += page.Count ?? 0;
        ExclusiveStartKey = page.LastEvaluatedKey;
      } while (ExclusiveStartKey);
      return total;
    },
    async getMany(pks) {
      const items: Partial<Item>[] = [];
      let Keys: KeysAndAttributes['Keys'] = pks.map((pk) => ({ pk: { S: pk } }));
      for (let pauseMs = 50; Keys?.length; pauseMs *= 2) {
        const command: BatchGetItemCommand = new BatchGetItemCommand({
          RequestItems: { [name]: { Keys, ConsistentRead: true } },
        });
        const { Responses, UnprocessedKeys } = await inTime((options) => client.send(command, options));
        items.push(...(Responses?.[name] ?? []).map(fromAttributes));
        Keys = UnprocessedKeys?.[name]?.Keys;
        if (Keys?.length && pauseMs > 2 * SECOND) throw new Error('DynamoDB keeps returning unprocessed keys');
        if (Keys?.length) await clock.sleep(pauseMs);
      }
      return items;
    },
    async faults() {
      try {
        const { Table } = await inTime((options) =>
          client.send(new DescribeTableCommand({ TableName: name }), options),
        );
        return faultsOf(Table ?? {}).map((fault) => `The table ${name} ${fault}.`);
      } catch (error) {
        if (!isNamed(error, 'ResourceNotFoundException')) throw error;
        return [`The table ${name} does not exist in this account and region.`];
      }
    },
    async features() {
      const input = { TableName: name };
      const [backups, expiry, table] = await Promise.all([
        inTime((options) => client.send(new DescribeContinuousBackupsCommand(input), options)).catch(() => undefined),
        inTime((options) => client.send(new DescribeTimeToLiveCommand(input), options)).catch(() => undefined),
        inTime((options) => client.send(new DescribeTableCommand(input), options)).catch(() => undefined),
      ]);
      const recovery = backups?.ContinuousBackupsDescription?.PointInTimeRecoveryDescription;
      const { TimeToLiveStatus = '', AttributeName } = expiry?.TimeToLiveDescription ?? {};
      return {
        hasRecovery: backups && recovery?.PointInTimeRecoveryStatus === 'ENABLED',
        hasTimeToLive: expiry && ['ENABLED', 'ENABLING'].includes(TimeToLiveStatus) && AttributeName === LAYOUT.ttl,
        hasDeletionProtection: table && table.Table?.DeletionProtectionEnabled === true,
      };
    },
  };
}

function faultsOf({ KeySchema, AttributeDefinitions = [], GlobalSecondaryIndexes = [] }: TableDescription): string[] {
  const { key, dueIndex, statusIndex } = LAYOUT;
  const typeOf = (name?: string): string | undefined =>
    AttributeDefinitions.find(({ AttributeName }) => AttributeName === name)?.AttributeType;
  const keysOf = (schema: KeySchemaElement[] = []): string =>
    schema.map(({ AttributeName }) => `${AttributeName} (${typeOf(AttributeName)})`).join(' and ');

  const indexFaults = (name: string, keys: string, projects: readonly string[]): string[] => {
    const index = GlobalSecondaryIndexes.find(({ IndexName }) => IndexName === name);
    if (!index || keysOf(index.KeySchema) !== keys) return [`has no global index "${name}" with the keys ${keys}`];
    if (index.IndexStatus === 'CREATING') return [`is still building its index "${name}"`];
    const { ProjectionType, NonKeyAttributes = [] } = index.Projection ?? {};
    const isWhole = ProjectionType === 'ALL' || projects.every((each) => NonKeyAttributes.includes(each));
    return isWhole ? [] : [`has an index "${name}" that does not project ${projects.join(', ')}`];
  };
  return [
    ...(keysOf(KeySchema) === `${key} (S)` ? [] : [`must have the one key ${key} (S), and has ${keysOf(KeySchema)}`]),
    ...indexFaults(dueIndex.name, `${dueIndex.partition} (N) and ${dueIndex.sort} (N)`, dueIndex.projects),
    ...indexFaults(statusIndex.name, `${statusIndex.partition} (S) and ${statusIndex.sort} (S)`, []),
  ];
}
