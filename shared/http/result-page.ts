// The page that a user sees after a consent. No text from the request goes into it.
import type { Outcome } from '../api/outcomes';
import type { Result } from '../connecting/result';
import { sha256 } from '../digest';
import type { Behaviour } from '../settings/settings';
import type { Response } from './browser';
import { REGION_HELP, REGION_NAMES, textOf } from './result-texts';

export interface Shown {
  outcome: Outcome | undefined;
  reason: string | undefined;
  /** Given if this browser holds the link of this attempt. */
  link: (Result & { retryUrl: string }) | undefined;
}

const STYLE = `
:root { color-scheme: light dark; font: 1.0625rem/1.55 system-ui, sans-serif }
body { margin: 0; min-height: 100vh; display: grid; place-items: center; background: light-dark(#f4f5f7, #14171c) }
main { max-width: 28rem; margin: 1rem; padding: min(2rem, 6vw); border-radius: .75rem; border-top: .3rem solid #c2710c;
  background: light-dark(#fff, #1f242c); box-shadow: 0 1px 4px #0002 }
main.good { border-color: #1a8a4f }
h1 { margin: 0 0 .5rem; font-size: 1.35rem; line-height: 1.25 }
p, dd { margin: 0; overflow-wrap: anywhere }
dl { margin: 1.25rem 0 0 }
dt { margin-top: .5rem; font-size: .9375rem }
dd { font-weight: 600 }
dt, .app, .help { color: light-dark(#566273, #9ba7b7) }
.help { margin-top: .5rem; font-size: .9375rem }
.app { margin-bottom: .75rem; font-weight: 600 }
nav { display: flex; flex-wrap: wrap; align-items: center; gap: .75rem 1.25rem; margin-top: 1.25rem }
a { color: light-dark(#1d5bc9, #7eb0ff) }
a.button { padding: .6rem 1.25rem; border-radius: .4rem; background: #1d5bc9; color: #fff; text-decoration: none }
`;

const STYLE_HASH = Buffer.from(sha256(STYLE), 'hex').toString('base64');
const POLICY = `default-src 'none'; style-src 'sha256-${STYLE_HASH}'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`;

export function resultPage(
  { appName, supportUrl }: Pick<Behaviour, 'appName' | 'supportUrl'>,
  { outcome, reason, link }: Shown,
): Response {
  const { title, body } = textOf(link?.state, outcome, reason);
  const words = { APP: appName ?? 'the app', RETRY: link ? 'press “Try again”' : 'open your link again' };
  const message = body.replace(/APP|RETRY/g, (word) => escaped(words[word as keyof typeof words]));
  const actions = [
    link && body.includes('RETRY') ? `<a class="button" href="${escaped(link.retryUrl)}">Try again</a>` : '',
    body.includes('Check again') ? '<a class="button" href="">Check again</a>' : '',
    supportUrl ? `<a href="${escaped(supportUrl)}">Get help</a>` : '',
  ].join('');
  return {
    statusCode: 200,
    headers: { 'content-type': 'text/html; charset=utf-8', 'content-security-policy': POLICY },
    body: `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLE}</style>
<main class="${link?.state === 'connected' ? 'good' : ''}">${appName ? `<p class="app">${escaped(appName)}</p>` : ''}
<h1>${title}</h1><p>${message}</p>${link ? facts(link) : ''}${actions && `<nav>${actions}</nav>`}</main>
</html>`,
  };
}

/** The account and the region. Beside an unused link, the account is that of an earlier consent. */
function facts({ state, account, linkRegion }: Result): string {
  const isUsed = state === 'connected' || state === 'must_reconnect';
  const region = isUsed ? account?.region : linkRegion;
  const row = (name: string, value: string): string => `<dt>${name}</dt><dd>${escaped(value)}</dd>`;
  const rows = [
    account ? row(isUsed ? 'Account' : 'You are still connected as', account.email ?? 'Not named by Bluebeam') : '',
    region ? row(isUsed ? 'Region' : 'Region of this link', REGION_NAMES[region]) : '',
  ].join('');
  return rows && `<dl>${rows}</dl>${region ? `<p class="help">${REGION_HELP}</p>` : ''}`;
}

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
