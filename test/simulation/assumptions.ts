// The assumptions of docs/reliability.md, checked against what was done to a World. Nothing here asks how the broker fared.
import { MINUTE, SECOND } from '../../shared/time';

/** Whether they held around every refresh token that Bluebeam used. */
export function assumptionsHeld(world) {
  const { sent } = world.ledger;
  const tokens = new Set(sent.filter(({ token, rotated }) => token && rotated).map(({ token }) => token));
  const isGraceTrue = world.issuer.graceSeconds >= world.settings.graceSeconds;
  return [...tokens].every((token) =>
    heldFor(
      world,
      sent.filter((each) => each.token === token),
      isGraceTrue,
    ),
  );
}

function heldFor({ network, deaths, settings }, all, isGraceTrue) {
  const firstUse = all.find(({ rotated }) => rotated);
  const requests = all.filter(({ sentAt }) => Math.abs(sentAt - firstUse.sentAt) <= MINUTE);
  const [first] = requests;
  const [from, to] = [first.sentAt - MINUTE, requests.at(-1).sentAt + MINUTE];
  const troubles = network.troubles.filter(({ at, until = at }) => until >= from && at <= to);
  const hit = (services, before = Infinity) => troubles.some(({ call, at }) => services.test(call) && at < before);
  const died = deaths.filter(({ at }) => at >= from && at <= to);

  // 1. While the table fails, the bucket works.
  if (hit(/^table/) && hit(/^bucket.(put|list)/)) return false;

  // A response that arrives needs nothing more, whatever the grace period is and however slow or throttled anything is.
  const isLost = ({ sentAt, heardAt = Infinity }) => heardAt - sentAt > 55 * SECOND;
  const hasDied = ({ process }) => died.some((death) => death.process === process);
  if (!isLost(first) && !hasDied(first)) return true;

  // 2. Where a replay is needed, the grace period is as set, and Bluebeam handles each request within two seconds.
  // A first request that failed slowly may take 25 s.
  const holderDied = requests.some(hasDied);
  const firstMs = first.endedAt - first.sentAt;
  const allowedMs = (request) =>
    (request === first && firstMs >= 5 * SECOND && !holderDied && settings.graceSeconds >= 30 ? 25 : 2) * SECOND;
  if (!isGraceTrue || requests.some((each) => each.at - each.sentAt >= allowedMs(each))) return false;

  // 3. Responses are lost for at most 20 seconds, counted until the last such request has ended.
  const lost = requests.filter(isLost);
  const endOf = ({ endedAt, process }) => endedAt ?? died.find((death) => death.process === process)?.at ?? Infinity;
  if (lost.some((each) => endOf(each) > first.sentAt + 20 * SECOND)) return false;

  // 4. The first replay needs only a refresh that began in health. Any other needs the broker's services.
  const OURS = /^(table|kms|secret|queue)/;
  const isInTime = settings.graceSeconds >= (firstMs < 2 * SECOND ? 10 : 30);
  if (!holderDied && lost.length === 1 && isInTime) {
    if (!hit(firstMs < 2 * SECOND ? /^table/ : OURS, first.sentAt) && died.every(({ at }) => at > first.sentAt)) {
      return true;
    }
  }
  const onlyFirstDied = died.every(({ process, at }) => process === first.process && at <= first.sentAt + 10 * SECOND);
  return settings.graceSeconds >= 30 && !hit(OURS) && onlyFirstDied;
}
