// Judges each Bluebeam region's credentials, pause and breaker.
import type { BrokerStatus, RegionStatus } from '../api/status';
import type { Region } from '../regions';
import { minute, note, ok, problem, warning, type Finding } from './finding';

export function judgeRegions({ regions }: BrokerStatus, needed: Region): Finding[] {
  const each = Object.entries(regions) as [Region, RegionStatus][];
  return [
    regions[needed].credentials === 'missing'
      ? problem('secret filled', `The secret has no credentials for "${needed}".`, setCredentials(needed))
      : ok('secret filled'),
    ...each.flatMap(([name, region]) => judgeCredentials(name, region) ?? []),
    ...each.flatMap(([name, region]) => judgeApp(name, region) ?? []),
    ...each.flatMap(([name, region]) => judgeRefreshing(name, region) ?? []),
  ];
}

function setCredentials(name: Region): string {
  return `Run "bluebeam-broker set-credentials --region ${name}".`;
}

function judgeCredentials(name: Region, { credentials, credentials_cause: cause }: RegionStatus): Finding | undefined {
  const check = `credentials ${name}`;
  switch (credentials) {
    case 'missing':
      return undefined;
    case 'accepted':
      return ok(check, 'Bluebeam accepts them.');
    case 'refused':
      return problem(
        check,
        `Bluebeam refuses the client credentials for "${name}"${cause ? ` (${cause})` : ''}.`,
        `${setCredentials(name)} If they are right, check refreshAuth.`,
      );
    case 'unproven':
      if (cause) return judgeFailedRequest(check, name, cause);
      // An older broker gives no cause, so there this may also be an outage.
      return (cause === null ? note : warning)(
        check,
        `Bluebeam's response does not show whether the credentials for "${name}" are valid.`,
        'Connect a user to find out.',
      );
  }
}

/** The credential check is a refresh like any other, so whatever stopped it would stop them all. */
function judgeFailedRequest(check: string, name: Region, cause: string): Finding {
  const status = Number(/^http_(\d+)$/.exec(cause)?.[1]);
  const urls = 'the providerUrl and endpoints settings';
  if (!status) {
    return problem(
      check,
      `The functions get no response from Bluebeam in "${name}" (${cause}).`,
      `Check Bluebeam's status, ${urls}, and in a VPC the route to the internet.`,
    );
  }
  const found = `A test refresh in "${name}" got ${status}, which is not how Bluebeam answers when it works.`;
  if (status === 429) return warning(check, found, 'If this lasts, lower rotationConcurrency.');
  if (status >= 500) {
    return problem(check, found, 'Bluebeam is failing. If that lasts a day, see docs/broken-endpoint.md.');
  }
  return problem(
    check,
    found,
    `A firewall or proxy may be responding in its place. Check the functions' route to the internet and ${urls}, or ask Bluebeam to admit their address.`,
  );
}

function judgeApp(name: Region, { credentials, without_credentials: ids = [] }: RegionStatus): Finding | undefined {
  if (ids.length === 0) return undefined;
  const holds = credentials === 'missing' ? 'no credentials' : "another Bluebeam app's credentials";
  return problem(
    `app ${name}`,
    `For "${name}" the secret holds ${holds}, so connections such as ${ids.slice(0, 5).join(', ')} cannot refresh.`,
    `${setCredentials(name)} Give it the app that these users consented to, or else send them new links.`,
  );
}

function judgeRefreshing(name: Region, region: RegionStatus): Finding | undefined {
  const { refreshing, since, is_breaker_open, lost_responses = 0 } = region;
  const check = `refreshing ${name}`;
  if (refreshing === 'guarded') {
    return problem(
      check,
      breakerText(name, region),
      'It closes by itself when a trial refresh works. To close it sooner without risk, connect a test account. ' +
        'Do not resume: while responses are being lost, that costs at least three grants.',
    );
  }
  if (region.is_restored) {
    return problem(
      check,
      `The table is a restored copy, so its tokens in "${name}" are neither refreshed nor vended. ${expiryText(region)}`,
      `If no other broker uses these grants, follow "Restoring a backup" in docs/runbooks.md, which ends with "bluebeam-broker resume ${name}". Never resume a copy beside a running broker.`,
    );
  }
  if (region.exported_at) {
    return problem(
      check,
      `"${name}" is paused, and its tokens were exported at ${minute(region.exported_at)}. ${expiryText(region)}`,
      `If another system uses them now, remove this broker. Otherwise run "bluebeam-broker resume ${name}".`,
    );
  }
  if (refreshing === 'paused') {
    const paused = `Paused since ${minute(since ?? '')}: nothing in "${name}" is refreshed. ${expiryText(region)}`;
    const resume = `"bluebeam-broker resume ${name}${is_breaker_open ? ' --keep-breaker' : ''}"`;
    return is_breaker_open
      ? problem(check, `${paused} ${breakerText(name, region)}`, `Lift only the pause, with ${resume}.`)
      : problem(check, paused, `When the pause has done its job, run ${resume}.`);
  }
  if (lost_responses === 0) return undefined;
  return note(check, `Since the last refresh that worked in "${name}", ${lost_responses} lost Bluebeam's response.`);
}

/** The breaker stays open until a refresh works, so it does not show that the fault is still there. */
function breakerText(name: Region, { breaker_opened_at, since, refreshing, credentials }: RegionStatus): string {
  const openedAt = breaker_opened_at ?? (refreshing === 'guarded' && since);
  return (
    `The breaker of "${name}" is open, and blocks most refreshes. Bluebeam's responses were getting lost` +
    `${openedAt ? ` at ${minute(openedAt)}` : ''}, and no refresh has worked since.` +
    (credentials === 'accepted'
      ? ' The last test request got a response, so the fault may be over, but only a refresh can tell.'
      : '')
  );
}

/** Why ending this region's pause may revoke its grants. Each reason is worded to follow "Warning:". */
export function risksOfResuming(name: Region, { is_restored, exported_at }: RegionStatus): string[] {
  return [
    is_restored &&
      `the table is a restored copy. If another broker still uses its grants in "${name}", resuming revokes them all. Delete the ids that have changed since the backup first: see "Restoring a backup" in docs/runbooks.md.`,
    exported_at &&
      `tokens of "${name}" were exported at ${minute(exported_at)}, and may be in use elsewhere. If both systems refresh a token, Bluebeam revokes its grant.`,
  ].filter((risk) => typeof risk === 'string');
}

/** What a pause costs if it goes on. */
export function expiryText(region: Pick<RegionStatus, 'first_expiry_at'> | undefined): string {
  const at = region?.first_expiry_at;
  if (at === undefined) return 'Its first grant expires in less than seven days, and perhaps much sooner.';
  return at === null ? 'It has no active grant that could expire.' : `Its first grant expires at ${minute(at)}.`;
}

/** Whether a refresh that is sent now runs more than the usual risk of losing its response, and with that its grant. */
export function isLosingResponses({
  is_breaker_open,
  lost_responses,
  credentials,
  credentials_cause,
}: RegionStatus): boolean {
  return is_breaker_open || Boolean(lost_responses) || (credentials === 'unproven' && credentials_cause !== null);
}
