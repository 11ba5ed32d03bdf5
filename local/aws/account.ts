// The stand-ins for the template's table, bucket, key, secret, queues and bus, behind one endpoint.
import { join } from 'node:path';
import dynalite from 'dynalite';
import { deployedVariables, type Resources } from '../cloudformation';
import type { Disk, Store } from '../disk';
import { listen, serve, type Listening } from '../http';
import { dynamoDb, ensureTable, type TableDefinition } from './dynamodb';
import { AwsEndpoint } from './endpoint';
import { eventBridge, type PublishedEvent } from './eventbridge';
import { kms } from './kms';
import { s3, type StoredObject } from './s3';
import { SecretsManager } from './secrets-manager';
import { Sqs, type QueueDefinition } from './sqs';

export interface AccountOptions {
  resources: Resources;
  disk: Disk;
  dataDir: string;
  dynamodbUrl: string | undefined;
  now: () => number;
  report: (line: string) => void;
  /** Registers a resource to be closed when the stack stops. Call it as soon as the resource is open. */
  own: (resource: Pick<Listening, 'close'>) => void;
}

export interface Account {
  url: string;
  endpoint: AwsEndpoint;
  table: { url: string; name: string };
  secret: SecretsManager;
  sqs: Sqs;
  events: Store<PublishedEvent>;
  parked: Store<StoredObject>;
}

export async function openAccount(options: AccountOptions): Promise<Account> {
  const { resources, disk, now, own } = options;
  const [table] = resources<TableDefinition>('AWS::DynamoDB::Table');
  // If the template adopts an existing table, no table is created here, just as in a real deploy.
  const name = deployedVariables(resources).TABLE_NAME ?? '';
  let tableUrl = options.dynamodbUrl;
  if (tableUrl === undefined) {
    const embedded = await listen(dynalite({ path: join(options.dataDir, 'table'), createTableMs: 0 }));
    own(embedded);
    tableUrl = embedded.url;
  }
  if (table) await ensureTable(tableUrl, table);

  const secret = new SecretsManager();
  const sqs = new Sqs(resources<QueueDefinition>('AWS::SQS::Queue'), disk, now);
  const events = disk.store<PublishedEvent>('events');
  const parked = disk.store<StoredObject>('s3');
  const standIns = {
    DynamoDB_20120810: dynamoDb(tableUrl, table),
    S3: s3(parked),
    TrentService: kms(disk.store('kms')),
    secretsmanager: secret.standIn,
    AmazonSQS: sqs.standIn,
    AWSEvents: eventBridge(events, now),
  };
  const endpoint = new AwsEndpoint(standIns, options.report);
  const server = await serve(async (request) => {
    const response = await endpoint.handle(request);
    // Save before responding, so that every acknowledged write survives if the process is killed.
    await disk.saved();
    return response;
  });
  own(server);
  return { url: server.url, endpoint, table: { url: tableUrl, name }, secret, sqs, events, parked };
}
