// What an operator can do. Each action returns the message to show when it is done. One that asks first reads afresh,
// so that its question is about the present, and not about what the page happens to show.
import type { CheckedConnection, ConnectionView } from '../../shared/api/connections';
import type { Link } from '../../shared/api/links';
import type { BrokerStatus, RegionStatus } from '../../shared/api/status';
import { minute } from '../../shared/health/finding';
import { expiryText, isLosingResponses, risksOfResuming } from '../../shared/health/regions';
import type { Region } from '../../shared/regions';
import { DAY, SECOND } from '../../shared/time';
import { api, CallError } from './api';
import { isConfirmed } from './dom';
import { readConnection } from './known';
import { forgetLink, keepLink } from './links';
import { readQuickStatus } from './reading';
import type { View } from './view';
import { BLOCKERS, failureText } from './words';

const UNCHANGED = 'Nothing was changed.';

export async function pause(name: Region, region: RegionStatus): Promise<string> {
  const label = name.toUpperCase();
  const question = `Pause ${label}? Services will get no tokens for this region once the current ones expire, within an hour. ${expiryText(region)}`;
  if (!(await isConfirmed(question, 'Pause'))) return UNCHANGED;
  await api('PUT', 'pauses', name);
  return `${label} is paused.`;
}

export async function endPause(name: Region): Promise<string> {
  const label = name.toUpperCase();
  const { region, warnings } = await readRisks(name);
  // An older broker can only end a pause by closing the breaker too.
  const canKeepBreaker = region.breaker_opened_at !== undefined;
  if (!canKeepBreaker && region.is_breaker_open) return closeBreaker(name);
  const breaker = region.is_breaker_open ? ' Its breaker stays open, and closes by itself once a refresh works.' : '';
  if (!(await isConfirmed(`End the pause of ${label}?${breaker}${warnings}`, 'Resume'))) return UNCHANGED;
  await (canKeepBreaker ? api('POST', 'unpauses', name) : api('DELETE', 'pauses', name));
  return `${label} is no longer paused.${breaker}`;
}

export async function closeBreaker(name: Region): Promise<string> {
  const label = name.toUpperCase();
  const { warnings } = await readRisks(name);
  const question = `Close the breaker of ${label}, and end any pause? If Bluebeam is still losing responses, at least three more grants will be lost.${warnings}`;
  if (!(await isConfirmed(question, 'Close it'))) return UNCHANGED;
  await api('DELETE', 'pauses', name);
  return `${label} is refreshing again.`;
}

async function readRisks(name: Region): Promise<{ region: RegionStatus; warnings: string }> {
  const region = (await api<BrokerStatus>('GET', 'status')).regions[name];
  return {
    region,
    warnings: risksOfResuming(name, region)
      .map((risk) => ` Warning: ${risk}`)
      .join(''),
  };
}

export async function check(id: string): Promise<string> {
  const [{ region }, { regions }] = await Promise.all([readExisting(id), readQuickStatus()]);
  const question = `Bluebeam has been failing to respond in ${region.toUpperCase()}. If the response to this check is lost, the user of ${id} may have to reconnect. Check anyway?`;
  if (isLosingResponses(regions[region]) && !(await isConfirmed(question, 'Check'))) return UNCHANGED;
  const { checked, last_error, blocked_by, refreshed_at } = await api<CheckedConnection>('POST', 'checks', id).catch(
    (error: unknown) => {
      if (!(error instanceof CallError && error.isTimeout)) throw error;
      throw new Error(
        `The check of ${id} has no result yet. That usually means that Bluebeam is slow, and the broker goes on waiting for it.`,
      );
    },
  );
  if (checked === 'now') {
    if (last_error) throw new Error(`The check of ${id} failed: ${failureText(last_error)}.`);
    return `Bluebeam refreshed the token of ${id}, so its grant works.`;
  }
  if (blocked_by) throw new Error(`${id} could not be checked: ${BLOCKERS[blocked_by]}.`);
  if (checked === 'no') throw new Error(`${id} could not be checked, because a refresh is under way.`);
  const last = last_error
    ? `failed at ${minute(last_error.at)}: ${failureText(last_error)}`
    : `worked at ${minute(refreshed_at)}`;
  const why = checked ? `${id} was not checked again, because its last refresh is less than 30 seconds old. ` : '';
  return `${why}The last refresh of ${id} ${last}.`;
}

export async function invite(view: View, id: string): Promise<string> {
  const existing = await readConnection(id);
  const question =
    existing &&
    `${id} is already the connection of ${userOf(existing)}, and a link for it is meant for them alone. Make one anyway?`;
  if (question && !(await isConfirmed(question, 'Make a link'))) return UNCHANGED;
  const done = await makeLink(id);
  view.open(id);
  return done;
}

/**
 * The link has no `expected_email`, which would lock out a user whose email address has changed. The broker already
 * refuses any Bluebeam account other than the one that an existing connection has.
 */
export async function makeLink(id: string): Promise<string> {
  const before = await readConnection(id);
  keepLink(id, await api<Link>('POST', 'links', id, { expires_in: DAY / SECOND }), before);
  return `Made a link for ${id}. It works once, for a day.`;
}

export async function remove(id: string): Promise<string> {
  const named = await readExisting(id);
  const question = `Delete ${id}, the connection of ${userOf(named)}? They would have to consent again.`;
  if (!(await isConfirmed(question, 'Delete'))) return UNCHANGED;
  // The dialog may have been open for a long time.
  const current = await readExisting(id);
  if (current.authorized_at !== named.authorized_at) {
    throw new Error(`${id} was not deleted, because ${userOf(current)} has connected it since you were asked.`);
  }
  await api('DELETE', 'connections', id);
  forgetLink(id);
  return `Deleted ${id} of ${userOf(named)}.`;
}

async function readExisting(id: string): Promise<ConnectionView> {
  const connection = await readConnection(id);
  if (!connection) throw new Error(`${id} no longer exists.`);
  return connection;
}

function userOf({ user }: ConnectionView): string {
  return user.email ?? 'an unknown user';
}
