// The step of `setup` that has a user consent, and calls Bluebeam as that user.
import { setTimeout as sleep } from 'node:timers/promises';
import { BrokerError, type BrokerClient, type Connection } from '../../client';
import { isOutage } from '../../client/broker-error';
import type { Region } from '../../shared/regions';
import { SECOND } from '../../shared/time';
import { printable } from '../output';

const LINK_SECONDS = 1800;
const POLL_MS = 2 * SECOND;

export const FIRST_CALL = '/publicapi/v1/users/me';

const PROBE_ADVICE = `
Optional: "probe" measures how long Bluebeam accepts a used refresh token again, which the broker relies on when a
response is lost. If you skip it and that time is shorter than the "graceSeconds" setting, a lost response can cost a
grant, and its user must then consent again. The probe may end the grants of the account that runs it. So to run it with
this account, stop now with Ctrl-C, and run setup again afterwards.`;

/** Makes a link and waits for its consent, unless the connection already gives a token. */
export async function ensureConnection(
  broker: BrokerClient,
  id: string,
  { region, isFirst }: { region: Region; isFirst: boolean },
): Promise<void> {
  const before = await findConnection(broker, id);
  if (before && before.region !== region) {
    throw new Error(`The connection ${id} is in "${before.region}". Choose another with --id.`);
  }
  if (before && (await givesToken(broker, id))) return console.error(`${id} is already connected.`);

  if (isFirst) console.error(PROBE_ADVICE);
  const { url } = await broker.createLink(id, { region, expires_in: LINK_SECONDS });
  console.error(`
Open this link, sign in to Bluebeam and allow access. Until Bluebeam has reviewed an app, only its owner can do so.

  ${url}

Waiting for the consent. If the browser shows an error, press Ctrl-C and run setup again.`);
  for (const deadline = Date.now() + LINK_SECONDS * SECOND; Date.now() < deadline; await sleep(POLL_MS)) {
    const now = await findConnection(broker, id).catch((error: unknown) => {
      if (!isOutage(error)) throw error;
    });
    if (now?.status === 'active' && now.authorized_at !== before?.authorized_at) {
      return console.error(`${id} is connected.`);
    }
  }
  throw new Error('The link has expired. Run setup again for a new one.');
}

/** Reports how the call went, and returns whether it worked. */
export async function callBluebeam(broker: BrokerClient, id: string): Promise<boolean> {
  try {
    const response = await broker.fetch(id, FIRST_CALL, { signal: AbortSignal.timeout(60 * SECOND) });
    if (!response.ok) {
      throw new Error(`Its status was ${response.status}. ${response.headers.get('broker-advice') ?? ''}`);
    }
    const { Email } = (await response.json()) as { Email?: unknown };
    console.error(
      `Bluebeam responded to GET ${FIRST_CALL}${typeof Email === 'string' ? ` as ${printable(Email)}` : ''}.`,
    );
    return true;
  } catch (error) {
    console.error(printable(`The call GET ${FIRST_CALL} to Bluebeam failed: ${(error as Error).message}`));
    return false;
  }
}

export function findConnection(broker: BrokerClient, id: string): Promise<Connection | undefined> {
  return broker.getConnection(id).catch((error: unknown) => {
    if (error instanceof BrokerError && error.code === 'connection_not_found') return undefined;
    throw error;
  });
}

function givesToken(broker: BrokerClient, id: string): Promise<boolean> {
  return broker.getToken(id).then(Boolean, (error: unknown) => {
    if (error instanceof BrokerError && error.code === 'reauthorization_required') return false;
    throw error;
  });
}
