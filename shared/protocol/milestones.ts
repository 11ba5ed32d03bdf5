import type { Connection, Grant } from '../model/connection';
import type { Milestone } from '../model/history';

export function milestoneOf(before: Connection | undefined, after: Connection): Milestone | undefined {
  if (before?.grant.id !== after.grant.id) {
    const [from, to] = [before?.grant.region, after.grant.region];
    return { ...beginningOf(after.grant), ...(from && from !== to && { regions: { from, to } }) };
  }
  const code = after.failure?.code;
  if (after.refusal && !before.refusal) {
    return code === 'grant_refused' ? { event: 'refused' } : { event: 'lapsed', code };
  }
  if (after.failure && !before.failure) return { event: 'failed', code };
  const isWell = ({ failure, refusal }: Connection): boolean => !failure && !refusal;
  return isWell(after) && !isWell(before) ? { event: 'mended' } : undefined;
}

export function beginningOf({ importDigest }: Grant): Milestone {
  return { event: importDigest === undefined ? 'consented' : 'imported' };
}
