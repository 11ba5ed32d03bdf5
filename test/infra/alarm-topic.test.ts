// A policy on a topic replaces the default one, which is what lets CloudWatch publish.
import { App, Duration, Stack } from 'aws-cdk-lib';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { SnsTopic } from 'aws-cdk-lib/aws-events-targets';
import { CfnTopicPolicy, Topic, TopicPolicy } from 'aws-cdk-lib/aws-sns';
import { TokenBroker } from '../../infra';
import { scratchFolder } from '../support/cleanup';
import { ofType } from '../support/synth';

const addRule = (topic) =>
  new Rule(topic.stack, `To${topic.node.id}`, {
    schedule: Schedule.rate(Duration.hours(1)),
    targets: [new SnsTopic(topic)],
  });

test('every policy that the app gives an alarm topic, however late, lets CloudWatch publish or gets a warning', () => {
  const app = new App({ outdir: scratchFolder() });
  const shared = new Stack(app, 'Shared');
  const [late, byArn, standalone, raw, plain, other] = ['Late', 'ByArn', 'Standalone', 'Raw', 'Plain', 'Other'].map(
    (id) => new Topic(shared, id),
  );
  new TokenBroker(new Stack(app, 'ByArn'), 'Broker', { alarmTopicArn: byArn.topicArn });
  for (const alarmTopic of [late, standalone, raw, plain]) {
    new TokenBroker(new Stack(app, alarmTopic.node.id), 'Broker', { alarmTopic });
  }

  [late, byArn, other].forEach(addRule);
  new TopicPolicy(shared, 'StandalonePolicy', { topics: [standalone], enforceSSL: true });
  new CfnTopicPolicy(shared, 'RawPolicy', { topics: [raw.topicArn], policyDocument: { Statement: [] } });

  const assembly = app.synth();
  const publishers = ofType(assembly.getStackByName('Shared').template, 'SNS::TopicPolicy').map(
    ({ Topics, PolicyDocument }) => [
      Topics[0].Ref.slice(0, -8),
      PolicyDocument.Statement.filter(({ Effect }) => Effect === 'Allow').map(({ Principal }) => Principal.Service),
    ],
  );
  expect(Object.fromEntries(publishers)).toEqual({
    Late: ['events.amazonaws.com', 'cloudwatch.amazonaws.com'],
    ByArn: ['events.amazonaws.com', 'cloudwatch.amazonaws.com'],
    Standalone: ['cloudwatch.amazonaws.com'],
    Raw: [],
    Other: ['events.amazonaws.com'],
  });
  const warnings = assembly.stacks.flatMap(({ messages }) => messages).map(({ entry }) => String(entry.data));
  expect(warnings.filter((text) => text.includes('alarmTopicPolicy'))).toEqual([
    expect.stringContaining("Shared/RawPolicy replaces the alarm topic's policy"),
  ]);
});
