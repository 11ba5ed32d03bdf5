import { Duration, Stack } from 'aws-cdk-lib';
import type { HttpApi } from 'aws-cdk-lib/aws-apigatewayv2';
import {
  Alarm,
  AlarmStatusWidget,
  ComparisonOperator,
  Dashboard,
  GraphWidget,
  Metric,
  TreatMissingData,
  type AlarmProps,
  type IMetric,
} from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Topic, type ITopic } from 'aws-cdk-lib/aws-sns';
import { EmailSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import { Construct } from 'constructs';
import { METRIC_DIMENSION, METRIC_NAMESPACE, type Metric as MetricName } from '../shared/metrics';
import type { Settings } from '../shared/model/settings';
import type { WorkQueue } from './work-queue';

export interface MonitoringProps {
  name: string;
  settings: Settings;
  http: HttpApi;
  urgent: WorkQueue;
  rotations: WorkQueue;
}

export class Monitoring extends Construct {
  readonly topic: ITopic;

  constructor(scope: Construct, id: string, { name, settings, http, urgent, rotations }: MonitoringProps) {
    super(scope, id);
    const { alarmTopicArn, alarmEmail } = settings;
    this.topic = alarmTopicArn ? Topic.fromTopicArn(this, 'Topic', alarmTopicArn) : this.createTopic();
    if (alarmEmail) this.topic.addSubscription(new EmailSubscription(alarmEmail));

    const ours = (metricName: MetricName, statistic = 'Sum', minutes = 5): Metric =>
      new Metric({
        namespace: METRIC_NAMESPACE,
        dimensionsMap: { [METRIC_DIMENSION]: name },
        metricName,
        statistic,
        period: Duration.minutes(minutes),
      });
    const oldestToken = ours('OldestDueTokenSeconds', 'Maximum');

    const alarms = [
      this.alarm('TokenAgeing', 'A refresh token is past half of its seven days.', {
        metric: oldestToken,
        threshold: Duration.hours(84).toSeconds(),
      }),
      this.alarm('SweepMissing', 'No sweep has completed for half an hour.', {
        metric: ours('OldestDueTokenSeconds', 'SampleCount'),
        comparisonOperator: ComparisonOperator.LESS_THAN_THRESHOLD,
        evaluationPeriods: 6,
        treatMissingData: TreatMissingData.BREACHING,
      }),
      this.alarm('ClientRefused', "Bluebeam refuses the broker's client secret.", {
        metric: ours('ClientRefused', 'Sum', 60),
      }),
      this.alarm('ManyGrantsRefused', 'Bluebeam refused ten or more grants within an hour.', {
        metric: ours('GrantsRefused', 'Sum', 60),
        threshold: 10,
      }),
      this.alarm('AnswerParked', 'Sweeps have found parked answers for a quarter of an hour.', {
        metric: ours('ParkedAnswers', 'Maximum'),
        evaluationPeriods: 3,
      }),
      this.alarm('BreakerOpen', "Bluebeam's answers are getting lost, and the broker has stopped spending tokens.", {
        metric: ours('OpenBreakers', 'Maximum'),
        evaluationPeriods: 2,
      }),
      this.alarm('EventsWaiting', 'An event has waited an hour for the bus.', {
        metric: ours('OldestEventSeconds', 'Maximum'),
        threshold: Duration.hours(1).toSeconds(),
      }),
      ...Object.entries({ Urgent: urgent, Rotation: rotations }).map(([which, { deadLetters }]) =>
        this.alarm(`${which}DeadLetters`, 'A message has used up its deliveries.', {
          metric: deadLetters.metricApproximateNumberOfMessagesVisible(),
        }),
      ),
      this.alarm('ServerErrors', 'The API gave five or more 5xx answers within five minutes.', {
        metric: http.metricServerError(),
        threshold: 5,
      }),
    ];

    const graph = (title: string, ...left: IMetric[]): GraphWidget => new GraphWidget({ title, left, width: 8 });
    const failures: MetricName[] = ['ProviderFailures', 'GrantsRefused', 'ClientRefused', 'ParkedAnswers'];
    const queues = Object.entries({ urgent, rotations });
    new Dashboard(this, 'Dashboard', {
      widgets: [
        [new AlarmStatusWidget({ title: name, alarms, width: 24 })],
        [
          graph('Requests', http.metricCount({ statistic: 'Sum' }), http.metricClientError(), http.metricServerError()),
          graph('Latency', ...['p50', 'p99'].map((statistic) => http.metricLatency({ statistic, label: statistic }))),
          graph('Failed refreshes', ...failures.map((failure) => ours(failure))),
        ],
        [
          graph('Age of the oldest due token', oldestToken),
          graph('Rotations queued', rotations.queue.metricNumberOfMessagesSent()),
          graph(
            'Oldest message',
            ...queues.map(([label, { queue }]) => queue.metricApproximateAgeOfOldestMessage({ label })),
          ),
        ],
      ],
    });
  }

  private alarm(id: string, meaning: string, props: Pick<AlarmProps, 'metric'> & Partial<AlarmProps>): Alarm {
    const alarm = new Alarm(this, id, {
      alarmDescription: `${meaning} See ${id} in the broker's docs/operations.md.`,
      threshold: 1,
      evaluationPeriods: 1,
      treatMissingData: TreatMissingData.NOT_BREACHING,
      ...props,
    });
    alarm.addAlarmAction(new SnsAction(this.topic));
    return alarm;
  }

  private createTopic(): Topic {
    const topic = new Topic(this, 'Topic', { enforceSSL: true });
    // The policy that enforces TLS replaces the default one, which is what let CloudWatch publish.
    topic.addToResourcePolicy(
      new PolicyStatement({
        principals: [new ServicePrincipal('cloudwatch.amazonaws.com')],
        actions: ['sns:Publish'],
        resources: [topic.topicArn],
        conditions: { StringEquals: { 'aws:SourceAccount': Stack.of(this).account } },
      }),
    );
    return topic;
  }
}
