import { Duration } from 'aws-cdk-lib';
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
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { FilterPattern, MetricFilter, type ILogGroup } from 'aws-cdk-lib/aws-logs';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import type { Outcome } from '../shared/api/outcomes';
import { METRIC_DIMENSION, METRIC_NAMESPACE, type Metric as MetricName } from '../shared/metrics';
import type { Settings } from '../shared/settings/settings';
import { alarmTopic } from './alarm-topic';
import type { WorkQueue } from './work-queue';

/** The ways for a consent to fail that only an operator or Bluebeam can put right. */
const CONSENT_FAULTS: Outcome[] = ['provider_error', 'broker_error', 'missing_refresh_token'];

export interface MonitoringProps {
  name: string;
  settings: Settings;
  /** The user's own alarm topic, if it was passed as a construct. */
  topic: ITopic | undefined;
  http: HttpApi;
  logGroup: ILogGroup;
  refresh: IFunction;
  urgent: WorkQueue;
  rotations: WorkQueue;
}

export class Monitoring extends Construct {
  readonly topic: ITopic;

  constructor(scope: Construct, id: string, props: MonitoringProps) {
    super(scope, id);
    const { name, settings, topic, http, logGroup, refresh, urgent, rotations } = props;
    this.topic = alarmTopic(this, settings, topic);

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
      this.alarm('TokenAgeing', 'A refresh token is more than halfway through its seven-day lifetime.', {
        metric: oldestToken,
        threshold: Duration.hours(84).toSeconds(),
      }),
      this.alarm('SweepMissing', 'No sweep has completed for half an hour.', {
        metric: ours('OldestDueTokenSeconds', 'SampleCount'),
        comparisonOperator: ComparisonOperator.LESS_THAN_THRESHOLD,
        evaluationPeriods: 6,
        treatMissingData: TreatMissingData.BREACHING,
      }),
      this.alarm(
        'ClientRefused',
        "Bluebeam refuses the broker's client secret, or the secret lacks some connections' app.",
        {
          metric: ours('ClientRefused', 'Sum', 60),
        },
      ),
      this.alarm('ManyGrantsRefused', 'Bluebeam refused ten or more grants within an hour.', {
        metric: ours('GrantsRefused', 'Sum', 60),
        threshold: 10,
      }),
      this.alarm('AnswerParked', 'Sweeps have found parked responses in the bucket for 15 minutes.', {
        metric: ours('ParkedAnswers', 'Maximum'),
        evaluationPeriods: 3,
      }),
      this.alarm(
        'ResponseNotSaved',
        'New tokens could be neither stored nor parked, or a self-test found that the bucket refuses a function.',
        {
          metric: ours('ResponsesNotSaved'),
        },
      ),
      this.alarm(
        'BreakerOpen',
        "Bluebeam's responses are getting lost, so the breaker is open and most refreshes are blocked.",
        {
          metric: ours('OpenBreakers', 'Maximum'),
          evaluationPeriods: 2,
        },
      ),
      this.alarm(
        'PauseForgotten',
        'Refreshing has been paused for an hour, by an operator or because the table is a restored copy.',
        {
          metric: ours('PausedSeconds', 'Maximum'),
          threshold: Duration.hours(1).toSeconds(),
        },
      ),
      this.alarm('EventsWaiting', 'An event has waited an hour to be published to the event bus.', {
        metric: ours('OldestEventSeconds', 'Maximum'),
        threshold: Duration.hours(1).toSeconds(),
      }),
      ...Object.entries({ Urgent: urgent, Rotation: rotations }).map(([which, { deadLetters }]) =>
        this.alarm(`${which}DeadLetters`, 'A queue message failed repeatedly and was moved to the dead-letter queue.', {
          metric: deadLetters.metricApproximateNumberOfMessagesVisible(),
        }),
      ),
      // Only the refresh function needs alarms of its own. Failures of the API's functions raise ServerErrors, and
      // failures of the sweep raise SweepMissing.
      this.alarm('RefreshThrottled', 'Lambda throttled the function that recovers grants.', {
        metric: refresh.metricThrottles(),
      }),
      this.alarm('RefreshErrors', 'The function that recovers grants crashed or timed out.', {
        metric: refresh.metricErrors(),
      }),
      this.alarm('ServerErrors', 'The API returned five or more 5xx responses within five minutes.', {
        metric: http.metricServerError(),
        threshold: 5,
      }),
      // The period is long, because a small broker sees only a few consents in a day.
      this.alarm('ConsentsFailing', 'Three or more consents failed within a day, and not by any fault of the user.', {
        metric: this.failedConsents(logGroup, name).with({ statistic: 'Sum', period: Duration.days(1) }),
        threshold: 3,
      }),
    ];

    if (!settings.dashboard) return;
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

  /** A failed consent is a redirect, so the API's own metrics do not show it. This counts its audit line. */
  private failedConsents(logGroup: ILogGroup, name: string): Metric {
    const has = (field: string, value: string) => FilterPattern.stringValue(`$.${field}`, '=', value);
    return new MetricFilter(this, 'FailedConsents', {
      logGroup,
      filterPattern: FilterPattern.all(
        has('message', 'audit'),
        FilterPattern.any(...CONSENT_FAULTS.map((outcome) => has('result', outcome))),
      ),
      // A filter can take a dimension only from the line, which does not name the broker.
      metricNamespace: `${METRIC_NAMESPACE}/${name}`,
      metricName: 'FailedConsents',
    }).metric();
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
}
