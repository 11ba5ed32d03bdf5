import { Annotations, RemovalPolicy, Validations } from 'aws-cdk-lib';
import { AttributeType, BillingMode, ProjectionType, Table, type ITable } from 'aws-cdk-lib/aws-dynamodb';
import { Key, type IKey } from 'aws-cdk-lib/aws-kms';
import { BlockPublicAccess, Bucket, BucketEncryption, type IBucket } from 'aws-cdk-lib/aws-s3';
import { Secret, type CfnSecret, type ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { LAYOUT } from '../shared/model/items';
import type { Settings } from '../shared/settings/settings';
import type { Given } from './props';

/**
 * The stateful resources, which by default are retained when the stack is deleted. Do not change the construct ids in
 * this class. They determine the logical ids, so CloudFormation would create an empty table or a new key.
 */
export class Storage extends Construct {
  readonly table: ITable;
  /** Where Bluebeam's responses are parked (kept temporarily) when they cannot be written to the table. */
  readonly bucket: IBucket;
  readonly key: IKey;
  readonly secret: ISecret;
  /** The id to pass to Secrets Manager: the secret's complete ARN if it is known, or else its name. */
  readonly secretId: string;
  private readonly isDisposable: boolean;

  constructor(scope: Construct, id: string, settings: Settings, given: Given) {
    super(scope, id);
    const { tableName, bucketName, keyArn, previousKeyArns, secretArn } = settings;
    this.isDisposable = settings.removalPolicy === 'destroy';
    if (tableName && !keyArn && previousKeyArns.length === 0) {
      Annotations.of(scope).addWarningV2(
        'bluebeam-token-broker:tableWithoutKey',
        "The broker adopts a table, but has neither keyArn nor previousKeyArns. If another stack wrote that table, no token in it can be decrypted: set keyArn to that stack's KeyArn output. " +
          "Ignore this if the table is empty, or is a restored copy of this stack's own.",
      );
    }
    this.table = given.table ?? (tableName ? Table.fromTableName(this, 'Table', tableName) : this.createTable());
    this.bucket =
      given.bucket ?? (bucketName ? Bucket.fromBucketName(this, 'Parking', bucketName) : this.createBucket());
    this.key = given.key ?? (keyArn ? Key.fromKeyArn(this, 'Key', keyArn) : this.createKey());
    this.secret =
      given.secret ?? (secretArn ? Secret.fromSecretCompleteArn(this, 'Secret', secretArn) : this.createSecret());
    this.secretId = this.secret.secretFullArn ?? this.secret.secretName;
  }

  private createKey(): Key {
    return new Key(this, 'Key', {
      description: "Seals the Bluebeam token broker's tokens. Deleting it loses every grant.",
      enableKeyRotation: true,
      removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
    });
  }

  private createTable(): Table {
    const { key, ttl, dueIndex, statusIndex } = LAYOUT;
    const table = new Table(this, 'Table', {
      partitionKey: { name: key, type: AttributeType.STRING },
      billingMode: BillingMode.PAY_PER_REQUEST,
      timeToLiveAttribute: ttl,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      deletionProtection: !this.isDisposable,
      removalPolicy: RemovalPolicy.RETAIN,
    });
    table.addGlobalSecondaryIndex({
      indexName: dueIndex.name,
      partitionKey: { name: dueIndex.partition, type: AttributeType.NUMBER },
      sortKey: { name: dueIndex.sort, type: AttributeType.NUMBER },
      projectionType: ProjectionType.INCLUDE,
      nonKeyAttributes: [...dueIndex.projects],
    });
    table.addGlobalSecondaryIndex({
      indexName: statusIndex.name,
      partitionKey: { name: statusIndex.partition, type: AttributeType.STRING },
      sortKey: { name: statusIndex.sort, type: AttributeType.STRING },
      projectionType: ProjectionType.KEYS_ONLY,
    });
    return table;
  }

  private createBucket(): Bucket {
    const bucket = new Bucket(this, 'Parking', {
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      // The tokens in the bucket are already encrypted. Using a KMS key here would make parking fail whenever KMS is
      // down.
      encryption: BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      removalPolicy: this.isDisposable ? RemovalPolicy.DESTROY : RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
      // CloudFormation cannot delete a bucket that holds anything.
      autoDeleteObjects: this.isDisposable,
    });
    // The policy that enforces TLS is a resource of its own, and has to outlive the stack along with its bucket.
    bucket.policy?.applyRemovalPolicy(RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE);
    Validations.of(bucket).acknowledge({
      id: 'AwsSolutions-S1',
      reason: 'It holds only encrypted tokens, and is usually empty. Decrypting one needs KMS, which CloudTrail logs.',
    });
    return bucket;
  }

  private createSecret(): Secret {
    const secret = new Secret(this, 'Secret', {
      description: 'Bluebeam client credentials by region. Fill it with "bluebeam-broker set-credentials".',
      removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
    });
    // The template gives the secret no value, so that a deploy can never overwrite the stored credentials.
    (secret.node.defaultChild as CfnSecret).generateSecretString = undefined;
    Validations.of(secret).acknowledge({
      id: 'AwsSolutions-SMG4',
      reason: 'Bluebeam issues the client secret, and documents no API by which it could be rotated.',
    });
    return secret;
  }
}
