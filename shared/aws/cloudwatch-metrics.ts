import { Metrics, MetricUnit } from '@aws-lambda-powertools/metrics';
import { METRIC_NAMESPACE, type Metric } from '../metrics';
import type { Measure } from '../ports';

/** Writes each value to the log at once, in the embedded metric format, so that a crash loses none. */
export function cloudWatchMetrics(brokerName: string): Measure {
  const metrics = new Metrics({ namespace: METRIC_NAMESPACE, serviceName: brokerName, singleMetric: true });
  return (metric: Metric, value = 1) => {
    metrics.addMetric(metric, metric.endsWith('Seconds') ? MetricUnit.Seconds : MetricUnit.Count, value);
  };
}
