// Checks of the AWS account, which no function has the permission for. They use the operator's own credentials.
import { setTimeout as sleep } from 'node:timers/promises';
import type { AlarmHistoryItem } from '@aws-sdk/client-cloudwatch';
import type { BrokerStatus } from '../../shared/api/status';
import { notMade, ok, problem, warning, type Finding } from '../../shared/health/finding';
import type { Metric } from '../../shared/metrics';
import { SECOND } from '../../shared/time';
import type { BrokerStack } from '../locate';
import { awsConfig } from '../proxy';

/** Besides the rotations: five batches from the urgent queue, a sweep, and one call to each of the API's functions. */
const OTHER_EXECUTIONS = 10;
const DELIVERY_WAIT_MS = 60 * SECOND;

const WITHOUT_STACK = ['a URL does not tell the AWS account', 'For a deployed broker, give --stack.'] as const;

export function checkAccount(stack: BrokerStack | undefined, status: BrokerStatus): Promise<Finding[]> {
  return Promise.all([
    attempt('concurrency', 'lambda:GetAccountSettings', stack, () => checkConcurrency(status)),
    attempt('alarm subscribers', 'sns:ListSubscriptionsByTopic', stack, checkSubscribers),
  ]);
}

/** The operator asked for this one, so it is a problem if it cannot be made. */
export async function raiseTestAlarm(stack: BrokerStack | undefined): Promise<Finding> {
  const permissions = 'cloudwatch:DescribeAlarms, SetAlarmState and DescribeAlarmHistory';
  const finding = await attempt('test alarm', permissions, stack, raiseAlarm);
  return finding.result === 'ok' ? finding : { ...finding, result: 'problem' };
}

async function attempt(
  check: string,
  permissions: string,
  stack: BrokerStack | undefined,
  look: (stack: BrokerStack) => Promise<Finding>,
): Promise<Finding> {
  if (!stack) return notMade(check, ...WITHOUT_STACK);
  return look(stack).catch(({ name, code }: NodeJS.ErrnoException) =>
    /AccessDenied|Authoriz/.test(name)
      ? notMade(check, 'your AWS credentials lack the permission', `It needs ${permissions}.`)
      : notMade(check, `the call to AWS failed (${code ?? name})`),
  );
}

async function checkConcurrency(status: BrokerStatus): Promise<Finding> {
  const check = 'concurrency';
  const rotations = status.rotation_concurrency;
  if (rotations === undefined) return notMade(check, 'the broker did not report its rotationConcurrency');
  const { LambdaClient, GetAccountSettingsCommand } = await import('@aws-sdk/client-lambda');
  const { AccountLimit } = await new LambdaClient(awsConfig()).send(new GetAccountSettingsCommand());
  const limit = AccountLimit?.UnreservedConcurrentExecutions;
  if (limit === undefined) return notMade(check, 'Lambda did not report its limit');
  const needed = rotations + OTHER_EXECUTIONS;
  const found = `The account has ${limit} unreserved concurrent Lambda executions, and the broker needs at least ${needed}.`;
  return limit >= needed
    ? ok(check, found)
    : warning(
        check,
        `${found} A throttled recovery can lose a grant.`,
        'Ask for more "Concurrent executions" in Service Quotas. Until then, keep rotationConcurrency low.',
      );
}

async function checkSubscribers(stack: BrokerStack): Promise<Finding> {
  const check = 'alarm subscribers';
  const { SNSClient, paginateListSubscriptionsByTopic } = await import('@aws-sdk/client-sns');
  const TopicArn = stack.output('AlarmTopicArn');
  const arns: string[] = [];
  for await (const page of paginateListSubscriptionsByTopic({ client: new SNSClient(awsConfig()) }, { TopicArn })) {
    arns.push(...(page.Subscriptions ?? []).map(({ SubscriptionArn = '' }) => SubscriptionArn));
  }
  // Until a subscription is confirmed, SNS gives a word in place of its ARN.
  const confirmed = arns.filter((arn) => arn.startsWith('arn:')).length;
  if (confirmed > 0) return ok(check, `The alarm topic has ${confirmed} confirmed.`, 'Try them with --test-alarm.');
  return warning(
    check,
    'The alarm topic has no confirmed subscriber, so nobody will hear of an alarm.',
    arns.includes('PendingConfirmation')
      ? 'Follow the link in the email that AWS sent to the subscriber.'
      : `Set alarmEmail, or subscribe to ${TopicArn}.`,
  );
}

/** Sets off the least alarming of the real alarms. CloudWatch resets it when it next evaluates the metric. */
async function raiseAlarm(stack: BrokerStack): Promise<Finding> {
  const check = 'test alarm';
  const sdk = await import('@aws-sdk/client-cloudwatch');
  const client = new sdk.CloudWatchClient(awsConfig());
  const topic = stack.output('AlarmTopicArn');
  let AlarmName: string | undefined;
  for await (const { MetricAlarms = [] } of sdk.paginateDescribeAlarms({ client }, { ActionPrefix: topic })) {
    AlarmName ??= MetricAlarms.find(
      ({ MetricName, StateValue, AlarmActions }) =>
        MetricName === ('OldestEventSeconds' satisfies Metric) &&
        StateValue !== 'ALARM' &&
        AlarmActions?.includes(topic),
    )?.AlarmName;
  }
  if (!AlarmName) return notMade(check, 'the EventsWaiting alarm is missing, or is raised already', 'Try again later.');

  const history = new sdk.DescribeAlarmHistoryCommand({
    AlarmName,
    HistoryItemType: 'Action',
    ScanBy: 'TimestampDescending',
  });
  const lastAction = async (): Promise<AlarmHistoryItem | undefined> =>
    (await client.send(history)).AlarmHistoryItems?.find(({ HistorySummary }) => HistorySummary?.includes(topic));
  const before = await lastAction();
  const StateReason = 'This is a test by "bluebeam-broker doctor --test-alarm". Nothing is wrong.';
  await client.send(new sdk.SetAlarmStateCommand({ AlarmName, StateValue: 'ALARM', StateReason }));
  for (const giveUpAt = performance.now() + DELIVERY_WAIT_MS; performance.now() < giveUpAt; await sleep(2 * SECOND)) {
    const { Timestamp, HistorySummary = '' } = (await lastAction()) ?? {};
    if (Timestamp?.getTime() === before?.Timestamp?.getTime()) continue;
    return HistorySummary.startsWith('Successfully')
      ? ok(check, `CloudWatch published ${AlarmName} to the topic.`, 'Check that it reached you.')
      : problem(
          check,
          HistorySummary,
          "The topic's policy, and that of its KMS key, must admit cloudwatch.amazonaws.com.",
        );
  }
  return problem(
    check,
    `CloudWatch recorded no delivery of ${AlarmName} within a minute.`,
    'Check that its actions are enabled.',
  );
}
