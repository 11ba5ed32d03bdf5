export const METRIC_NAMESPACE = 'BluebeamTokenBroker';

/** The one dimension. Each further value of a dimension would be billed as a metric of its own. */
export const METRIC_DIMENSION = 'service';

export type Metric =
  /** From every sweep, so its absence means that none ran. Zero when nothing is due. */
  | 'OldestDueTokenSeconds'
  /** From a sweep that finds any. */
  | 'ParkedAnswers'
  | 'OpenBreakers'
  | 'PausedSeconds'
  | 'OldestEventSeconds'
  /** One for each time that it happens. */
  | 'ProviderFailures'
  | 'ClientRefused'
  | 'GrantsRefused';
