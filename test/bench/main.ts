// Usage: npm run bench [-- --json [NAMES OF MEASURES]]
import { cpus } from 'node:os';
import { table } from '../../cli/output';
import { cleanUp } from '../support/cleanup';
import { coldLoad, firstToken, keyedVend, memory, ordinaryVend, warmVend } from './bundle';
import { burst, coldBurst, kmsCalls, vendCalls } from './counts';
import { rotationGrowth, search, sweepGrowth } from './growth';

function rows(f) {
  const spread = (name) => `${f[name]} (${f[`${name}_range`].join(' to ')})`;
  const calls = ({ table, bluebeam, queue, other }) =>
    `${table} table, ${bluebeam} Bluebeam, ${queue} queue, ${other} other`;
  const exactly = (what, counted, target) => [what, calls(counted), target, calls(counted) === target];
  const { busy_connection: busy, burst: many, memory_held_mb: held } = f;
  return [
    exactly('warm vend', f.warm_vend_calls, '1 table, 0 Bluebeam, 0 queue, 0 other'),
    [
      'warm_vend_ratio',
      `${spread('warm_vend_ratio')}; ${f.warm_vend_ms} ms to ${f.warm_baseline_ms} ms`,
      'at most 1.15',
      f.warm_vend_ratio <= 1.15,
    ],
    exactly('keyed vend', f.keyed_vend_calls, '1 table, 0 Bluebeam, 0 queue, 0 other'),
    [
      'keyed_vend_ratio',
      `${spread('keyed_vend_ratio')}; ${f.keyed_vend_ms} ms to ${f.keyed_baseline_ms} ms`,
      'at most 1.15',
      f.keyed_vend_ratio <= 1.15,
    ],
    [
      'ordinary_vend_ratio',
      `${spread('ordinary_vend_ratio')}; ${f.ordinary_vend_ms} ms to ${f.ordinary_baseline_ms} ms`,
      'at most 1.25',
      f.ordinary_vend_ratio <= 1.25,
    ],
    [
      'kms_calls_per_vend',
      `${f.kms_calls_per_vend}; ${f.kms_calls_per_vend_with_renewals} with renewals`,
      'at most 0.1',
      f.kms_calls_per_vend <= 0.1,
    ],
    [
      'first_token_ratio',
      `${spread('first_token_ratio')}; ${f.first_token_ms} ms to ${f.first_token_baseline_ms} ms`,
      'at most 1.2',
      f.first_token_ratio <= 1.2,
    ],
    ['50 vends, expired token, cold', `${f.cold_burst_errors} errors`, 'none', f.cold_burst_errors === 0],
    [
      '10,000 connections',
      `a page in ${f.list_page_seconds} s; a whole search in ${f.search_seconds} s`,
      'a page within 1 s',
      f.list_page_seconds <= 1,
    ],
    ['status of 10,000', `${f.status_seconds} s`, 'under 1 s', f.status_seconds < 1],
    exactly('vend that refreshes', f.refreshing_vend_calls, '4 table, 1 Bluebeam, 1 queue, 0 other'),
    [
      'busy connection, 3 hours',
      `${busy.waits} waits; ${busy.queued} queued for ${busy.refreshes} tokens`,
      'no wait; one per token',
      busy.waits === 0 && busy.queued <= busy.refreshes,
    ],
    [
      '1,000 vends, expired token',
      `${many.bluebeam} Bluebeam, ${many.errors} errors, ${many.extra_reads} polls`,
      '1 Bluebeam, 0 errors',
      many.bluebeam === 1 && many.errors === 0,
    ],
    [
      'cold_load_ratio',
      `${spread('cold_load_ratio')}; ${f.cold_load_ms} ms to ${f.cold_baseline_ms} ms`,
      'at most 1.25',
      f.cold_load_ratio <= 1.25,
    ],
    ['cached getToken', `${f.cached_get_token_calls} calls`, 'none', f.cached_get_token_calls === 0],
    [
      'sweep_growth_ratio',
      `${f.sweep_growth_ratio}; ${f.sweep_costs.join(' and ')} items and calls`,
      'at most 1.2',
      f.sweep_growth_ratio <= 1.2,
    ],
    [
      'rotation_growth_ratio',
      `${spread('rotation_growth_ratio')}; ${f.rotation_seconds.join(' s and ')} s`,
      'at most 11',
      f.rotation_growth_ratio <= 11,
    ],
    [
      'rotations',
      `${f.rotations_missed} missed, ${f.rotations_twice} twice`,
      'none',
      f.rotations_missed + f.rotations_twice === 0,
    ],
    ['memory, each 5,000 connections', `${held.join(', ')} MB`, 'flat, within 5%', held[3] <= 1.05 * held[1]],
    [
      'memory, peak',
      `${f.memory_peak_mb} MB`,
      `under ${f.memory_configured_mb / 2} MB`,
      f.memory_peak_mb < f.memory_configured_mb / 2,
    ],
  ];
}

async function main() {
  const figures = { machine: `${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}` };
  const all = [
    warmVend,
    keyedVend,
    ordinaryVend,
    coldLoad,
    firstToken,
    kmsCalls,
    vendCalls,
    burst,
    coldBurst,
    memory,
    search,
    sweepGrowth,
    rotationGrowth,
  ];
  const names = process.argv.slice(3);
  for (const measure of all.filter(({ name }) => names.length === 0 || names.includes(name))) {
    if (process.stderr.isTTY) console.error(`Measuring ${measure.name}…`);
    Object.assign(figures, await measure().finally(cleanUp));
  }
  if (process.argv.includes('--json')) return console.log(JSON.stringify(figures, null, 2));
  const judged = rows(figures).map(([what, measured, target, isMet]) => [
    what,
    measured,
    target,
    isMet ? 'met' : 'MISSED',
  ]);
  console.log(`${table([['WHAT', 'MEASURED', 'TARGET', ''], ...judged])}\n\nLocal figures, from ${figures.machine}.`);
  console.log('The local table and the stand-ins, not the broker, set the absolute times of vends and rotations.');
}

void main();
