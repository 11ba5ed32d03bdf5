// The checks of the AWS account, against a stand-in that gives the documented responses. This is not a run on AWS.
import { failure, success } from '../../local/aws/stand-in';
import { json, serve } from '../../local/http';
import { startBroker } from '../support/broker';
import { later } from '../support/cleanup';
import { cli } from '../support/cli';

const TOPIC = 'arn:aws:sns:us-east-1:000000000000:alarms';

const xml = (action, result) => ({
  status: 200,
  body: `<${action}Response><${action}Result>${result}</${action}Result></${action}Response>`,
});
const members = (list) => list.map((each) => `<member>${each}</member>`).join('');

/** Runs `doctor --test-alarm` in such an account. Returns its exit status, and its findings by their checks. */
async function doctorIn({
  concurrency = 1000,
  subscription = `${TOPIC}:1`,
  delivery = 'Successfully executed',
  isDenied = false,
}) {
  const broker = await startBroker();
  const outputs = Object.entries({ ApiUrl: broker.url, AlarmTopicArn: TOPIC }).map(
    ([name, value]) => `<OutputKey>Broker${name}0123ABCD</OutputKey><OutputValue>${value}</OutputValue>`,
  );
  const actions = [{ Timestamp: 1, HistorySummary: `Successfully executed action ${TOPIC}` }];
  const responses = {
    DescribeStacks: () =>
      xml('DescribeStacks', `<Stacks><member><Outputs>${members(outputs)}</Outputs></member></Stacks>`),
    GetAccountSettings: () => json(200, { AccountLimit: { UnreservedConcurrentExecutions: concurrency } }),
    ListSubscriptionsByTopic: () =>
      xml(
        'ListSubscriptionsByTopic',
        `<Subscriptions>${members([`<SubscriptionArn>${subscription}</SubscriptionArn>`])}</Subscriptions>`,
      ),
    DescribeAlarms: () =>
      success({
        MetricAlarms: ['ResponsesNotSaved', 'OldestEventSeconds'].map((MetricName) => ({
          AlarmName: MetricName,
          MetricName,
          StateValue: 'OK',
          AlarmActions: [TOPIC],
        })),
      }),
    SetAlarmState: () => (
      actions.unshift({ Timestamp: 2, HistorySummary: `${delivery} action ${TOPIC}` }),
      success({})
    ),
    DescribeAlarmHistory: () => success({ AlarmHistoryItems: actions }),
  };
  const aws = await serve(({ headers, body }) => {
    const query = new URLSearchParams(body.toString()).get('Action');
    const action = String(headers['x-amz-target'] ?? query ?? 'GetAccountSettings').replace(/.*\./, '');
    if (!isDenied || action === 'DescribeStacks') return responses[action]();
    return query
      ? { status: 403, body: '<ErrorResponse><Error><Code>AuthorizationError</Code></Error></ErrorResponse>' }
      : failure('AccessDeniedException', 'No.', 403);
  });
  later(aws.close);
  const env = {
    AWS_ENDPOINT_URL: aws.url,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'dummy',
    AWS_SECRET_ACCESS_KEY: 'dummy',
  };
  const { status, stdout } = await cli(['doctor', '--json', '--test-alarm', '--stack', 'Broker'], { env });
  return {
    status,
    ...Object.fromEntries(JSON.parse(stdout).map(({ check, result, detail }) => [check, `${result}: ${detail}`])),
  };
}

test('doctor warns of low concurrency and of an unconfirmed subscriber, and delivers a test alarm', async () => {
  expect(await doctorIn({ concurrency: 10, subscription: 'PendingConfirmation' })).toMatchObject({
    status: 0,
    concurrency: expect.stringMatching(/^warning: .* 10 .* at least 14/),
    'alarm subscribers': expect.stringMatching(/^warning: .*Follow the link/),
    'test alarm': expect.stringMatching(/^ok: CloudWatch published OldestEventSeconds/),
  });
});

test('doctor fails if the test alarm is not delivered, although an earlier alarm was', async () => {
  expect(await doctorIn({ delivery: 'Failed to execute' })).toMatchObject({
    status: 1,
    concurrency: expect.stringMatching(/^ok/),
    'alarm subscribers': expect.stringMatching(/^ok/),
    'test alarm': expect.stringMatching(/^problem: Failed to execute.*policy/),
  });
});

test('doctor reports a check that it lacks the permission for as not made', async () => {
  expect(await doctorIn({ isDenied: true })).toMatchObject({
    concurrency: expect.stringMatching(/^note: .*not made.*lambda:GetAccountSettings/),
    'alarm subscribers': expect.stringMatching(/^note: .*not made.*sns:ListSubscriptionsByTopic/),
    'test alarm': expect.stringMatching(/^problem: .*not made.*SetAlarmState/),
  });
});
