import { failure } from '../../local/aws/stand-in';
import { NO_TROUBLE, OUTAGE } from '../../local/bluebeam/simulator';
import { deploy } from '../../local/cloudformation';
import { builtTemplate } from '../../local/stack';
import { startBroker } from '../support/broker';

/** Reads a JSON filter pattern of equalities as CloudWatch Logs documents it. No emulator evaluates one. */
function matcher(pattern) {
  expect(pattern).toMatch(/^\{(\$\.\w+ = "\w+"|&&|\|\||[ ()])+\}$/);
  return new Function('$', `return ${pattern.slice(1, -1).replaceAll(' = ', ' === ')}`);
}

test("ConsentsFailing counts the consents that Bluebeam or the broker failed, and not a user's own mistakes", async () => {
  const broker = await startBroker();
  const resources = deploy(builtTemplate(), broker.url);
  const [{ FilterPattern, LogGroupName, MetricTransformations }] = resources('AWS::Logs::MetricFilter');
  const [{ MetricNamespace, MetricName, DefaultValue }] = MetricTransformations;
  expect(resources('AWS::Lambda::Function').map(({ LoggingConfig }) => LoggingConfig.LogGroup)).toEqual(
    Array(6).fill(LogGroupName),
  );
  expect(resources('AWS::CloudWatch::Alarm')).toContainEqual(
    expect.objectContaining({ Namespace: MetricNamespace, MetricName, Statistic: 'Sum', Threshold: 3 }),
  );
  // With a default value, the metric would be billed for every hour.
  expect(DefaultValue).toBeUndefined();

  await broker.connect('ann');
  await broker.connect('bob', { decision: 'deny' });
  await broker.connect('bob', { link: { expected_email: 'carol@example.com' } });
  for (const target of ['/callback?state=x&error=server_error', '/authorize', '/result?outcome=broker_error']) {
    await broker.call('GET', target);
  }
  broker.simulator.trouble = OUTAGE;
  await broker.connect('bob');
  broker.simulator.trouble = (_, honest) => {
    const response = honest();
    return { ...response, body: JSON.stringify({ ...JSON.parse(response.body), refresh_token: undefined }) };
  };
  await broker.connect('bob');
  broker.simulator.trouble = NO_TROUBLE;
  broker.aws = (call, run) => (call.operation === 'GenerateDataKey' ? failure('DisabledException', 'Off') : run());
  await broker.connect('bob');
  const { url } = await broker.client.createLink('bob');
  broker.aws = () => failure('AccessDeniedException', 'No');
  await fetch(url, { redirect: 'manual' });

  const counted = broker.logged().filter(matcher(FilterPattern));
  expect(counted.map(({ action, result }) => `${action} ${result}`)).toEqual([
    'callback provider_error',
    'callback missing_refresh_token',
    'callback broker_error',
    'authorize broker_error',
  ]);
});
