// All that each function may do, in one place. CDK's own `grant…` methods would allow far more than we call.
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { FunctionName } from '../shared/api/route';
import { LAYOUT, type KeyPrefix } from '../shared/model/items';
import type { Parked } from '../shared/model/parked';
import { PARKED_NAMES, SELF_TEST_ID } from '../shared/storage/parking';
import { CONTEXT_KEY } from '../shared/storage/vault';
import type { Storage } from './storage';

export interface Resources {
  storage: Storage;
  urgent: IQueue;
  rotations: IQueue;
  eventBusArn: string;
  /** Which resources came from elsewhere, and so may be encrypted under their owner's KMS key. */
  adopted: Record<'table' | 'bucket' | 'secret', boolean>;
  previousKeyArns: string[];
}

export function permissions(resources: Resources): Record<FunctionName, PolicyStatement[]> {
  const { storage, urgent, rotations, eventBusArn, adopted, previousKeyArns } = resources;
  const { table, bucket, key, secret } = storage;

  const items = (actions: string[], prefixes: KeyPrefix[]): PolicyStatement =>
    allow(actions, table.tableArn, {
      'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': prefixes.map((prefix) => `${prefix}#*`) },
    });
  const reads = (...prefixes: KeyPrefix[]): PolicyStatement => items(['dynamodb:GetItem'], prefixes);
  const changes = (...prefixes: KeyPrefix[]): PolicyStatement =>
    items(['dynamodb:GetItem', 'dynamodb:PutItem'], prefixes);
  const queries = ({ name }: { name: string }): PolicyStatement =>
    allow(['dynamodb:Query'], `${table.tableArn}/index/${name}`);
  const sendsTo = (queue: IQueue): PolicyStatement => allow(['sqs:SendMessage'], queue.queueArn);
  const onParked = (actions: string[], kind?: Parked['kind']): PolicyStatement =>
    allow(actions, bucket.arnForObjects(kind ? `*/${PARKED_NAMES[kind]}*` : '*'));
  // Without this permission, S3 would respond with 403, not 404, for an object that is gone.
  const listsParked = allow(['s3:ListBucket'], bucket.bucketArn);
  const parksResponses = [listsParked, onParked(['s3:GetObject', 's3:PutObject'], 'parked-answer')];
  const boundToId = {
    'ForAllValues:StringEquals': { 'kms:EncryptionContextKeys': [CONTEXT_KEY] },
    // ForAllValues alone would also admit an empty context.
    Null: { [`kms:EncryptionContext:${CONTEXT_KEY}`]: 'false' },
  };
  const seals = allow(['kms:GenerateDataKey'], key.keyArn, boundToId);
  const decrypts = [key.keyArn, previousKeyArns]
    .filter(({ length }) => length > 0)
    .map((arns) => allow(['kms:Decrypt'], arns, boundToId));

  // Secrets Manager ends each ARN with six characters of its own.
  const secretArn = secret.secretFullArn ?? `${secret.secretArn}-??????`;
  const readsSecret = [allow(['secretsmanager:GetSecretValue'], secretArn)];
  if (adopted.secret) {
    const through = {
      'kms:EncryptionContext:SecretARN': secretArn,
      'kms:ViaService': 'secretsmanager.*.amazonaws.com',
    };
    readsSecret.push(allow(['kms:Decrypt'], '*', { StringLike: through }));
  }
  // An adopted table or bucket may be encrypted under a customer's KMS key, which its name does not reveal. The
  // conditions confine these permissions to what that service does for that one resource.
  const usesTable = adopted.table
    ? [
        allow(['kms:Decrypt'], table.encryptionKey?.keyArn ?? '*', {
          StringLike: {
            'kms:ViaService': 'dynamodb.*.amazonaws.com',
            'kms:EncryptionContext:aws:dynamodb:tableName': table.tableName,
          },
        }),
      ]
    : [];
  const usesBucket = adopted.bucket
    ? [
        allow(['kms:Decrypt', 'kms:GenerateDataKey'], bucket.encryptionKey?.keyArn ?? '*', {
          StringLike: {
            'kms:ViaService': 's3.*.amazonaws.com',
            // The context is the bucket's ARN if S3 Bucket Keys are on, and the object's otherwise.
            'kms:EncryptionContext:aws:s3:arn': [bucket.bucketArn, bucket.arnForObjects('*')],
          },
        }),
      ]
    : [];

  /** What any function needs that gets tokens from Bluebeam. */
  const keepsGrants = [
    changes('connection', 'breaker', 'history', 'self-test'),
    allow(['s3:DeleteObject'], bucket.arnForObjects(`${SELF_TEST_ID}/*`)),
    sendsTo(urgent),
    ...readsSecret,
    ...usesTable,
    ...usesBucket,
  ];

  return {
    authorize: [reads('link', 'connection'), changes('visit', 'history'), ...usesTable],
    callback: [
      ...keepsGrants,
      changes('visit', 'link', 'waiting'),
      onParked(['s3:PutObject'], 'parked-consent'),
      seals,
    ],
    vend: [...keepsGrants, ...parksResponses, ...decrypts, sendsTo(rotations)],
    manage: [
      ...keepsGrants,
      changes('link', 'waiting', 'import'),
      reads('sweep'),
      items(['dynamodb:BatchGetItem'], ['connection']),
      allow(
        ['dynamodb:DescribeTable', 'dynamodb:DescribeContinuousBackups', 'dynamodb:DescribeTimeToLive'],
        table.tableArn,
      ),
      queries(LAYOUT.statusIndex),
      queries(LAYOUT.dueIndex),
      ...parksResponses,
      seals,
      ...decrypts,
    ],
    rotate: [
      queries(LAYOUT.dueIndex),
      changes('sweep'),
      reads('breaker'),
      listsParked,
      sendsTo(rotations),
      sendsTo(urgent),
      ...usesTable,
    ],
    // Its event sources add the permissions to receive from both queues.
    refresh: [
      ...keepsGrants,
      changes('link', 'waiting'),
      listsParked,
      onParked(['s3:GetObject', 's3:PutObject', 's3:DeleteObject']),
      seals,
      ...decrypts,
      allow(['events:PutEvents'], eventBusArn),
    ],
  };
}

function allow(
  actions: string[],
  resources: string | string[],
  conditions: Record<string, unknown> = {},
): PolicyStatement {
  return new PolicyStatement({ actions, resources: [resources].flat(), conditions });
}
