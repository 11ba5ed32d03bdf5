// What every function has. The wiring is in layers, so that a bundle holds only the clients it uses.
import { DynamoTable } from '../../shared/aws/dynamo-table';
import { clock, log } from '../../shared/aws/invocation';
import { variable } from '../../shared/environment';
import type { Behaviour } from '../../shared/model/settings';
import type { Services } from '../../shared/services';

export const base: Pick<Services, 'settings' | 'clock' | 'log' | 'table'> = {
  // Checked when the stack was synthesized.
  settings: JSON.parse(variable('BROKER_SETTINGS')) as Behaviour,
  clock,
  log,
  table: new DynamoTable(variable('TABLE_NAME'), clock),
};
