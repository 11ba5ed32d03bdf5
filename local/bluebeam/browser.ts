/** A link that has been taken through the simulator's consent page, up to the callback. */
export interface Consented {
  callbackUrl: string;
  cookie: string;
}

type Decision = 'allow' | 'deny';

/** Takes a link as far as it goes, and returns the URL with the outcome, which it does not open. */
export async function followLink(linkUrl: string, email: string, decision: Decision = 'allow'): Promise<URL> {
  const opened = await fetch(linkUrl, { redirect: 'manual' });
  // A link that cannot be used leads straight to its outcome.
  if (opened.status === 303) return new URL(redirectOf(opened, 303));
  return comeBack(await submitConsent(opened, email, decision));
}

/** Opens a link and submits the consent page, as a user's browser would. Stops before opening the callback. */
export async function consentTo(linkUrl: string, email: string, decision: Decision = 'allow'): Promise<Consented> {
  return submitConsent(await fetch(linkUrl, { redirect: 'manual' }), email, decision);
}

async function submitConsent(opened: globalThis.Response, email: string, decision: Decision): Promise<Consented> {
  const pageUrl = redirectOf(opened, 302);
  const page = await fetch(pageUrl);
  if (!(await page.text()).includes('<form')) throw new Error(`The consent page responded with ${page.status}.`);
  const sent = await fetch(pageUrl, {
    method: 'POST',
    body: new URLSearchParams({ email, decision }),
    redirect: 'manual',
  });
  const cookie = opened.headers.getSetCookie().map((line) => line.split(';')[0]);
  return { callbackUrl: redirectOf(sent, 303), cookie: cookie.join('; ') };
}

/** Opens the callback, and returns the URL that it redirects to. */
export async function comeBack({ callbackUrl, cookie }: Consented): Promise<URL> {
  return new URL(redirectOf(await fetch(callbackUrl, { headers: { cookie }, redirect: 'manual' }), 303));
}

function redirectOf(response: globalThis.Response, status: number): string {
  const location = response.headers.get('location');
  if (response.status !== status || !location) {
    throw new Error(`Expected a ${status} redirect, but got ${response.status}.`);
  }
  return location;
}
