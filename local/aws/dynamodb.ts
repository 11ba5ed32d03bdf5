// Passes table calls on to dynalite, or to the DynamoDB endpoint that the user named.
import { once } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { LAYOUT } from '../../shared/model/items';
import { arn, REGION } from '../cloudformation';
import type { Response } from '../http';
import { success, type StandIn } from './stand-in';

export interface TableDefinition {
  id: string;
  KeySchema: { AttributeName: string }[];
  AttributeDefinitions: unknown;
  GlobalSecondaryIndexes: unknown;
  BillingMode: string;
  DeletionProtectionEnabled?: boolean;
  PointInTimeRecoverySpecification?: { PointInTimeRecoveryEnabled: boolean };
  TimeToLiveSpecification?: { AttributeName: string; Enabled: boolean };
}

type Attributes = Record<string, { S: string }>;

interface Input {
  TableName: string;
  IndexName?: string;
  Key?: Attributes;
  Item?: Attributes;
  RequestItems?: Record<string, { Keys: Attributes[] }>;
}

/** A local DynamoDB only checks that a signature is well-formed, so the machine's own credentials are never used. */
const DUMMY_SIGNATURE = {
  'x-amz-date': '20200101T000000Z',
  authorization: `AWS4-HMAC-SHA256 Credential=local/20200101/${REGION}/dynamodb/aws4_request, SignedHeaders=host, Signature=0`,
};

export async function callDynamoDb(url: string, operation: string, input: object): Promise<Required<Response>> {
  const contentType = { 'content-type': 'application/x-amz-json-1.0' };
  const headers = { ...DUMMY_SIGNATURE, ...contentType, 'x-amz-target': `DynamoDB_20120810.${operation}` };
  const request = (url.startsWith('https:') ? https : http).request(url, { method: 'POST', headers });
  const [reply] = (await once(request.end(JSON.stringify(input)), 'response')) as [http.IncomingMessage];
  return { status: reply.statusCode ?? 500, headers: contentType, body: await text(reply) };
}

export async function ensureTable(url: string, table: TableDefinition): Promise<void> {
  const { id: TableName, KeySchema, AttributeDefinitions, GlobalSecondaryIndexes, BillingMode } = table;
  const definition = { TableName, KeySchema, AttributeDefinitions, GlobalSecondaryIndexes, BillingMode };
  const created = await callDynamoDb(url, 'CreateTable', definition).catch(() => {
    throw new Error(`No DynamoDB is responding at ${url}. Start it, or leave out --dynamodb-url.`);
  });
  if (created.status !== 200 && !created.body.includes('ResourceInUseException')) {
    throw new Error(`The table could not be created at ${url}: ${created.body.slice(0, 200)}`);
  }
  for (let tries = 0; tries < 200; tries++) {
    if (/"TableStatus": ?"ACTIVE"/.test((await callDynamoDb(url, 'DescribeTable', { TableName })).body)) return;
    await sleep(50);
  }
  throw new Error(`The table at ${url} did not become active.`);
}

/** `own` is the table that the template declares. An adopted table is described by the database alone. */
export function dynamoDb(url: string, own: TableDefinition | undefined): StandIn {
  return (operation, input: Input) => {
    const { TableName, IndexName, Key, Item, RequestItems } = input;
    const tables = RequestItems ?? { [TableName]: { Keys: [Key ?? Item] } };
    const needs = Object.entries(tables).map(([name, { Keys }]) => ({
      action: `dynamodb:${operation}`,
      resource: arn('dynamodb', `table/${name}${IndexName ? `/index/${IndexName}` : ''}`),
      context: { 'dynamodb:LeadingKeys': Keys.flatMap((each) => each?.[LAYOUT.key]?.S ?? []) },
    }));
    const pass = (): Promise<Required<Response>> => callDynamoDb(url, operation, input);
    return { needs, run: () => (own && own.id === TableName ? withFeatures(own, operation, pass) : pass()) };
  };
}

/** dynalite has no backups, time to live or deletion protection, so these are described as the template declares them. */
async function withFeatures(
  table: TableDefinition,
  operation: string,
  pass: () => Promise<Required<Response>>,
): Promise<Response> {
  const stateOf = (isOn: boolean | undefined): string => (isOn ? 'ENABLED' : 'DISABLED');
  if (operation === 'DescribeContinuousBackups') {
    const PointInTimeRecoveryStatus = stateOf(table.PointInTimeRecoverySpecification?.PointInTimeRecoveryEnabled);
    return success({ ContinuousBackupsDescription: { PointInTimeRecoveryDescription: { PointInTimeRecoveryStatus } } });
  }
  if (operation === 'DescribeTimeToLive') {
    const { AttributeName, Enabled } = table.TimeToLiveSpecification ?? {};
    return success({ TimeToLiveDescription: { AttributeName, TimeToLiveStatus: stateOf(Enabled) } });
  }
  const response = await pass();
  if (operation !== 'DescribeTable' || response.status !== 200) return response;
  const { Table } = JSON.parse(response.body) as { Table: object };
  return success({ Table: { ...Table, DeletionProtectionEnabled: table.DeletionProtectionEnabled } });
}
