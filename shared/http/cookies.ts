// The cookies of the consent flow. Each is named after its link or its visit, so that tabs do not interfere.
import { isRandomSecret, sha256 } from '../digest';
import { SECOND } from '../time';

/**
 * The kinds of cookie, and the bytes that all cookies of a kind may take. API Gateway refuses a request whose headers
 * exceed 10 KB, so without a limit a browser that opens many links would lock itself out.
 */
const MAX_BYTES = {
  /** Binds a visit to the browser that began it, and later proves that this browser gave the grant. */
  visit: 2000,
  /** Holds a link's ticket, so that the result page and "Try again" need no URL with the ticket in it. */
  link: 2000,
  /** Holds the URL to go to if the callback cannot read the visit or its link. */
  fallback: 3200,
};

type Kind = keyof typeof MAX_BYTES;

/** Shortens a link's or a visit's id for a cookie's name or a URL. A handle is not a secret. */
export function handleOf(id: string): string {
  return id.slice(0, 12);
}

/** Reads the cookies that a browser sent. Each `keep` method returns the `Set-Cookie` lines for the response. */
export class Cookies {
  readonly #isHttps: boolean;

  constructor(
    publicUrl: string,
    private readonly sent: string[] = [],
  ) {
    this.#isHttps = publicUrl.startsWith('https:');
  }

  keepVisit(state: string, secret: string, lifeMs: number): string[] {
    return this.#keep('visit', state, secret, lifeMs);
  }

  visit(state: string): string | undefined {
    return this.#all('visit').get(handleOf(sha256(state)));
  }

  visits(): string[] {
    return [...this.#all('visit').values()];
  }

  keepTicket(ticket: string, lifeMs: number): string[] {
    return this.#keep('link', ticket, ticket, lifeMs);
  }

  /** Earlier releases named the cookie after the connection, so both its name and its value may match the handle. */
  ticket(handle: string | undefined): string | undefined {
    const held = [...this.#all('link')].filter(([, ticket]) => isRandomSecret(ticket));
    return held.find(([name, ticket]) => name === handle || handleOf(sha256(ticket)) === handle)?.[1];
  }

  keepFallback(state: string, url: string, lifeMs: number): string[] {
    return this.#keep('fallback', state, Buffer.from(url).toString('base64url'), lifeMs);
  }

  /** The browser can change this URL, so check it before redirecting to it. */
  fallback(state: string): string | undefined {
    const value = this.#all('fallback').get(handleOf(sha256(state)));
    return value && Buffer.from(value, 'base64url').toString();
  }

  /** Sets a cookie, and removes the oldest of its kind that no longer fit. */
  #keep(kind: Kind, secret: string, value: string, lifeMs: number): string[] {
    const handle = handleOf(sha256(secret));
    const size = (text: string): number => `${this.#prefix(kind)}${handle}=${text}; `.length;
    let room = MAX_BYTES[kind] - size(value);
    if (room < 0) return [];
    const lines = [this.#line(kind, handle, value, lifeMs)];
    for (const [other, text] of [...this.#all(kind)].reverse()) {
      if (other === handle) continue;
      room -= size(text);
      if (room < 0) lines.push(this.#line(kind, other, '', 0));
    }
    return lines;
  }

  #line(kind: Kind, handle: string, value: string, lifeMs: number): string {
    // SameSite is Lax because the callback is a navigation from Bluebeam's site, which would not carry a Strict cookie.
    const attributes = `Max-Age=${Math.floor(lifeMs / SECOND)}; Path=/; HttpOnly; SameSite=Lax`;
    return `${this.#prefix(kind)}${handle}=${value}; ${attributes}${this.#isHttps ? '; Secure' : ''}`;
  }

  /** The cookies of one kind, by their handles. Browsers send the oldest first. */
  #all(kind: Kind): Map<string, string> {
    const pattern = new RegExp(`^${this.#prefix(kind)}([0-9a-f]{12})=([\\w-]+)$`);
    return new Map(
      this.sent.flatMap((each) => {
        const [, handle, value] = pattern.exec(each.trim()) ?? [];
        return handle && value ? [[handle, value] as const] : [];
      }),
    );
  }

  /** `__Host-` stops a sibling domain from setting the cookie. */
  #prefix(kind: Kind): string {
    return `${this.#isHttps ? '__Host-' : ''}${kind}-`;
  }
}
