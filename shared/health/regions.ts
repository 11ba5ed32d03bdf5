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
  if (status >= 500)
    return problem(check, found, 'Bluebeam is failing. If that lasts a day, see docs/broken-endpoint.md.');
  return problem(
    check,
    found,
    `A firewall or proxy may be responding in its place. Check the functions' route to the internet and ${urls}, or ask Bluebeam to admit their address.`,
  );
}

function judgeRefreshing(name: Region, { refreshing, since }: RegionStatus): Finding | undefined {
  if (refreshing === 'normal') return undefined;
  const check = `refreshing ${name}`;
  return refreshing === 'paused'
    ? problem(
        check,
        `Paused since ${minute(since ?? '')}: nothing in "${name}" is refreshed, so its grants will expire.`,
        `Run "bluebeam-broker resume ${name}".`,
      )
    : problem(
        check,
        `The breaker of "${name}" opened at ${minute(since ?? '')}, because Bluebeam's responses were getting lost.`,
        'See BreakerOpen in docs/operations.md.',
      );
}
