// Has each function test its own permissions now, so that the status does not show results that are hours old.
import { setTimeout as sleep } from 'node:timers/promises';
import type { BrokerClient } from '../../client';
import { TESTED_FUNCTIONS, type TestedFunction } from '../../shared/api/self-tests';
import type { BrokerStatus } from '../../shared/api/status';
import { notMade, problem, type Finding } from '../../shared/health/finding';
import { QUEUE_LAG_MS } from '../../shared/protocol/timing';
import { SECOND } from '../../shared/time';
import { failureOf, isForbidden } from './access';

/** A message that takes longer than this is too late anyway. */
const WAIT_MS = QUEUE_LAG_MS + 5 * SECOND;

/** Returns a finding for each function that left no new result. The status has the results of the others. */
export async function runSelfTests(client: BrokerClient, { self_tests: before }: BrokerStatus): Promise<Finding[]> {
  if (!before) return [];
  const findings: Finding[] = [];
  let awaited: TestedFunction[] = [];
  // One after the other, because the later ones decrypt a key that `callback` makes.
  for (const name of TESTED_FUNCTIONS) {
    const error = await failureOf(client.selfTest(name));
    if (error) findings.push(notStarted(name, error));
    else awaited.push(name);
  }
  const giveUpAt = performance.now() + WAIT_MS;
  while (awaited.includes('refresh') && performance.now() < giveUpAt) {
    await sleep(SECOND / 2);
    awaited = await stillAwaited();
  }
  return [...findings, ...(awaited.length > 0 ? await stillAwaited() : []).map(silent)];

  async function stillAwaited(): Promise<TestedFunction[]> {
    const after = (await client.quickStatus().catch(() => undefined))?.self_tests;
    return awaited.filter((name) => !after || after[name]?.at === before?.[name]?.at);
  }
}

function notStarted(name: TestedFunction, error: Error): Finding {
  return isForbidden(error)
    ? notMade(`function ${name}`, 'this caller may not start self-tests', "It needs the stack's ManagePolicyArn.")
    : problem(`function ${name}`, `The self-test of the ${name} function could not be started. ${error.message}`);
}

function silent(name: TestedFunction): Finding {
  const remedy = "the table's resource policy, and the warnings in the log";
  return name === 'refresh'
    ? problem(
        'function refresh',
        `The refresh function did not report on a message through the urgent queue within ${WAIT_MS / SECOND} s. An interrupted refresh would lose its grant.`,
        `Check that the queue's trigger is enabled, the function's concurrency, ${remedy}.`,
      )
    : problem(`function ${name}`, `The ${name} function could not write its result to the table.`, `Check ${remedy}.`);
}
