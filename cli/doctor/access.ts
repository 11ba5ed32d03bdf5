// Checks that the caller can reach the broker and has permission to call it.
import { randomUUID } from 'node:crypto';
import { BrokerError, type BrokerClient } from '../../client';
import { IAM_REFUSED } from '../../client/broker-error';
import { explainFailure } from '../../client/causes';
import { resultRoute } from '../../shared/api/links';
import type { BrokerStatus } from '../../shared/api/status';
import { ok, problem, type Finding } from '../../shared/health/finding';
import { NotABroker, readStatus } from './health';

export async function checkReach(url: string): Promise<Finding> {
  try {
    const { status, headers } = await fetch(`${url}${resultRoute.path}`, { signal: AbortSignal.timeout(15_000) });
    if (status === 200 && headers.get('content-type')?.startsWith('text/html')) return ok('reachable', url);
    const cause = `${url} responded with ${status}, and not with a broker's page.`;
    return problem('reachable', cause, "Check that it is the stack's ApiUrl.");
  } catch (error) {
    const isLate = (error as Error).name === 'TimeoutError';
    return problem('reachable', isLate ? `${url} did not respond within 15 s.` : explainFailure(url, error).message);
  }
}

export async function checkAccess(client: BrokerClient): Promise<{ findings: Finding[]; status?: BrokerStatus }> {
  const asking = readStatus(client, 'quick');
  const statusError = await failureOf(asking);
  if (statusError instanceof NotABroker) return { findings: [problem('is a broker', statusError.message)] };

  // The ids are random and match no connection, so these checks receive no token and change nothing.
  const vendUnknownId = async (id: string): Promise<Error | undefined> => {
    const error = (await failureOf(client.vend(`${id}${randomUUID()}`))) ?? new NotABroker();
    return error instanceof BrokerError && error.code === 'connection_not_found' ? undefined : error;
  };
  const refusal = await vendUnknownId('doctor.');
  const findings = [permissionFinding('may vend', 'VendPolicyArn', refusal)];
  if (!refusal) {
    const error = await vendUnknownId('doctor.a+b@');
    const { code, status } = (error ?? {}) as Partial<BrokerError>;
    const mishandled = `This API Gateway mishandles ids that hold @ or + (${code}). Use ids without them.`;
    const isAboutId = code === 'forbidden' || code === 'invalid_request' || status === 404;
    findings.push(error ? problem('ids with @ and +', isAboutId ? mishandled : error.message) : ok('ids with @ and +'));
  }
  return {
    findings: [...findings, permissionFinding('may manage', 'ManagePolicyArn', statusError)],
    status: statusError ? undefined : await asking,
  };
}

export function isForbidden(error: Error): boolean {
  return error instanceof BrokerError && error.code === 'forbidden';
}

export function failureOf(call: Promise<unknown>): Promise<Error | undefined> {
  return call.then(
    () => undefined,
    (error: unknown) => (error instanceof BrokerError ? error : new NotABroker()),
  );
}

function permissionFinding(check: string, policy: string, error: Error | undefined): Finding {
  if (!error) return ok(check);
  return problem(
    check,
    error.message === IAM_REFUSED ? `IAM refuses this caller. Attach the stack's ${policy} to it.` : error.message,
  );
}
