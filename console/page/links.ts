// The last link that this page made for each id. A link is shown for as long as the connection suggests that it works.
import type { ConnectionView } from '../../shared/api/connections';
import type { Link } from '../../shared/api/links';
import { minute } from '../../shared/health/finding';
import { button, element, say } from './dom';
import { latest } from './known';

const links = new Map<string, Link & { authorizedAt: string | undefined }>();

export function keepLink(id: string, link: Link, connection: ConnectionView | undefined): void {
  links.set(id, { ...link, authorizedAt: connection?.authorized_at });
}

export function forgetLink(id: string): void {
  links.delete(id);
}

/** Returns nothing once the link has expired, or the connection has had a consent or a delete since it was made. */
export function linkToCopy(id: string, now: number): HTMLElement | undefined {
  const link = links.get(id);
  if (!link || link.authorizedAt !== latest(id)?.authorized_at || Date.parse(link.expires_at) <= now) {
    return void forgetLink(id);
  }
  const copy = (): void =>
    void navigator.clipboard.writeText(link.url).then(
      () => say('Copied the link.'),
      () => say('The browser would not copy. Select the link and copy it yourself.', 'bad'),
    );
  return element(
    'div',
    'link',
    element('code', '', link.url),
    element('small', 'quiet', `Send it to its user. It works until ${minute(link.expires_at)}.`),
    button('copy', copy, 'Copy'),
  );
}
