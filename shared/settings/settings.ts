import * as z from 'zod/mini';
import { region, scopeList, wholeNumber } from '../fields';
import { apiKeys } from './api-keys';
import { isLate } from './cdk-token';
import { endpoints } from './endpoints';
import { BASE_URL_RULE, isBaseUrl } from './return-urls';

const url = z.string('must be a URL').check(z.refine((text) => isLate(text) || isBaseUrl(text), BASE_URL_RULE));

/**
 * A string that must match `pattern`, as far as it is known at synth. If an ARN's partition, region or account is a CDK
 * token, a sample value takes its place so that the rest can still be checked.
 */
function shaped(pattern: RegExp, remedy: string): z.ZodMiniString<string> {
  const fits = (text: string): boolean => {
    const parts = text.split(':');
    const known = parts.map((part, i) => (parts[0] === 'arn' && isLate(part) && ARN_SAMPLES[i]) || part).join(':');
    return isLate(known) ? !known.includes(':alias/') : pattern.test(known);
  };
  return z.string(remedy).check(z.refine(fits, remedy));
}

const ARN_SAMPLES = ['', 'aws', '', 'us-east-1', '000000000000'];

const keyArn = shaped(/^arn:[\w-]+:kms:[\w-]+:\d{12}:key\/.+/, "must be a KMS key's ARN, not an alias");

/** The only periods that CloudWatch Logs accepts. */
const LOG_RETENTION_DAYS: number[] = [
  1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653,
];

const APP_NAME_RULE = 'must be a name of 1 to 60 characters on one line, written out and not a CDK token';
const SUPPORT_URL_RULE = 'must be an https or mailto URL, written out and not a CDK token';

const appName = z
  .string(APP_NAME_RULE)
  .check(z.refine((text) => /^\P{Cc}{1,60}$/u.test(text) && text.trim() !== '' && !isLate(text), APP_NAME_RULE));
const supportUrl = z
  .string(SUPPORT_URL_RULE)
  .check(
    z.refine((text) => /^(https:\/\/|mailto:)\S+$/.test(text) && URL.canParse(text) && !isLate(text), SUPPORT_URL_RULE),
  );

const behaviour = z.object({
  /** The Bluebeam region for links and imports that do not specify one. */
  region: z._default(region, 'us'),
  /** The scopes that a link may ask for. `offline_access` is always added. */
  scopes: z._default(scopeList().check(z.minLength(1, 'must name at least one scope')), ['full_user']),
  /** Where a link may send the browser afterwards, matched on origin and whole path segments. */
  returnUrls: z._default(z.array(url, 'must be a list of URLs'), []),
  /** Your app's name, for the pages that users see after a consent. */
  appName: z.optional(appName),
  /** Where the "Get help" link on those pages leads. */
  supportUrl: z.optional(supportUrl),
  /** The longest time between two rotations of a refresh token. */
  rotateAfterMinutes: z._default(wholeNumber(30, 4320), 1440),
  /** How many scheduled rotations may run at once. A new AWS account may allow only 10 concurrent Lambda executions. */
  rotationConcurrency: z._default(wholeNumber(2, 1000), 4),
  /** How long Bluebeam still accepts a refresh token after it was used. */
  graceSeconds: z._default(wholeNumber(0, 60), 30),
  /** How long a function instance keeps a connection's data key, and so can vend without calling KMS. */
  keyCacheSeconds: z._default(wholeNumber(0, 86_400), 4 * 3600),
  /** Adds an S256 code challenge to the consent request. */
  pkce: z._default(z.boolean('must be true or false'), false),
  /** Whether a refresh sends the client credentials in a Basic authorization header or in the body. */
  refreshAuth: z._default(z.enum(['basic', 'body'], 'must be "basic" or "body"'), 'basic'),
  /** Replaces Bluebeam's base URL in every region. */
  providerUrl: z.optional(url),
  /** An RFC 7009 endpoint at which the broker revokes the tokens of deleted connections. */
  revocationUrl: z.optional(url),
  /** By region, complete URLs that replace Bluebeam's. They take precedence over `providerUrl` and `revocationUrl`. */
  endpoints: z.optional(endpoints),
  /** By name, the keys that may vend without an AWS signature. `bluebeam-broker new-key` makes one. */
  apiKeys: z.optional(apiKeys),
});

const schema = z.strictObject({
  ...behaviour.shape,
  /** The steady rate that API Gateway allows on each signed route. */
  requestsPerSecond: z._default(wholeNumber(1, 100_000), 1000),
  /** Reserves and caps the `vend` function's concurrency. It is unset by default, because new accounts refuse it. */
  vendConcurrency: z.optional(wholeNumber(1, 100_000)),
  /** Your account's API Gateway quota in requests a second, if AWS has raised it. */
  apiRateQuota: z.optional(wholeNumber(1, 1_000_000)),
  /** For how long the functions' log, which includes the audit log, is kept. */
  logRetentionDays: z._default(z.literal(LOG_RETENTION_DAYS, `must be one of ${LOG_RETENTION_DAYS.join(', ')}`), 365),
  /** Whether to make the CloudWatch dashboard. */
  dashboard: z._default(z.boolean('must be true or false'), true),
  /** Serves the API under your own name. With `hostedZoneId`, the DNS record is made too. */
  domain: z.optional(
    z.strictObject(
      {
        name: shaped(/^([a-z0-9-]+\.)+[a-z]{2,}$/, 'must be a lower-case host name such as broker.example.com'),
        certificateArn: shaped(/^arn:[\w-]+:acm:.+:certificate\/.+/, "must be an ACM certificate's ARN"),
        hostedZoneId: z.optional(shaped(/^Z[A-Z0-9]+$/, "must be a Route 53 hosted zone's id")),
      },
      'must be an object with name and certificateArn',
    ),
  ),
  /** An email address to subscribe to the alarms. */
  alarmEmail: z.optional(shaped(/^[^@\s]+@[^@\s]+$/, 'must be an email address')),
  /** An SNS topic for the alarms, in place of a new one. */
  alarmTopicArn: z.optional(shaped(/^arn:[\w-]+:sns:[\w-]+:\d{12}:.+/, "must be an SNS topic's ARN")),
  /** A symmetric KMS key to encrypt tokens with, in place of a new one. */
  keyArn: z.optional(keyArn),
  /** Old KMS keys, used only for decrypting. Each connection moves to the current key at its next rotation. */
  previousKeyArns: z._default(z.array(keyArn, 'must be a list of key ARNs'), []),
  /** An existing broker table to use in place of a new one, such as one that was retained, restored or copied. */
  tableName: z.optional(shaped(/^[\w.-]{3,255}$/, "must be a table's name, not its ARN")),
  /** A broker's parking bucket to adopt, in place of a new one. */
  bucketName: z.optional(shaped(/^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/, "must be a bucket's name, not its ARN")),
  /** A secret that holds the client credentials, in place of a new one. */
  secretArn: z.optional(
    shaped(
      /^arn:[\w-]+:secretsmanager:[\w-]+:\d{12}:secret:.+-\w{6}$/,
      "must be a secret's complete ARN, with its six-character suffix. For a secret known by name, pass `secret`",
    ),
  ),
  /** With `destroy`, deleting the stack also deletes every grant, the key, the secret and the logs. */
  removalPolicy: z._default(z.enum(['retain', 'destroy'], 'must be "retain" or "destroy"'), 'retain'),
  /** Accounts whose callers may assume a role that vends. */
  trustedAccounts: z._default(
    z.array(shaped(/^\d{12}$/, 'must be a 12-digit account id, as a string'), 'must be a list of account ids'),
    [],
  ),
});

/** The settings as people write them: each has a default. */
export type SettingsInput = z.input<typeof schema>;
export type Settings = z.output<typeof schema>;
/** The settings that the functions need at run time. They are passed as JSON in `BROKER_SETTINGS`. */
export type Behaviour = z.output<typeof behaviour>;

/** Fills in the defaults, or throws an error that names each wrong setting and its remedy. */
export function parseSettings(input: unknown): Settings {
  const result = schema.safeParse(input ?? {});
  if (result.success) return result.data;
  const faults = result.error.issues.map((issue) => {
    if (issue.code === 'unrecognized_keys') {
      const names = issue.keys.map((key) => [...issue.path, key].join('.'));
      const remedy =
        issue.path.length > 0
          ? `${issue.path.join('.')} ${issue.message}`
          : `The settings are ${Object.keys(schema.shape).join(', ')}`;
      return `${names.join(', ')}: no such setting. ${remedy}`;
    }
    return issue.path.length > 0 ? `${issue.path.join('.')} ${issue.message}` : 'the settings must be an object';
  });
  throw invalidSettings(faults);
}

export function invalidSettings(faults: string[]): Error {
  return new Error(`Invalid broker settings:\n${faults.map((fault) => `  - ${fault}`).join('\n')}`);
}

export function behaviourOf(settings: Settings): Behaviour {
  return behaviour.parse(settings);
}
