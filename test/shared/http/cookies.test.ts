import fc from 'fast-check';
import { randomSecret, sha256 } from '../../../shared/digest';
import { Cookies, handleOf } from '../../../shared/http/cookies';
import { MINUTE } from '../../../shared/time';

const cookies = (sent = []) => new Cookies('https://broker.example', sent);
const pairOf = (line) => line.split(';')[0];

test('cookies are host-bound and secure over https', () => {
  expect(cookies().keepVisit('state', 'value', MINUTE)).toEqual([
    expect.stringMatching(/^__Host-visit-\w{12}=value; Max-Age=60; Path=\/; HttpOnly; SameSite=Lax; Secure$/),
  ]);
});

test("a visit's cookie is found among any others, and no other cookie is mistaken for it", () => {
  fc.assert(
    fc.property(fc.array(fc.string()), fc.string(), fc.nat(), (noise, state, position) => {
      const value = randomSecret();
      const pair = (forState) => pairOf(cookies().keepVisit(forState, value, MINUTE)[0]);
      const others = [...noise, pair(`${state}x`), pair(state).replace('__Host-', '')];
      expect(cookies(others).visit(state)).toBeUndefined();
      expect(cookies(others.toSpliced(position % others.length, 0, pair(state))).visit(state)).toBe(value);
    }),
  );
});

test('a ticket is found only by its own handle, also in a cookie that an earlier release set', () => {
  const [ticket, earlier] = [randomSecret(), randomSecret()];
  const held = cookies([
    `__Host-link-${handleOf(sha256('ann'))}=${earlier}`,
    pairOf(cookies().keepTicket(ticket, MINUTE)[0]),
  ]);
  const found = [ticket, earlier, 'ann', 'bob'].map((text) => held.ticket(handleOf(sha256(text))));
  expect([...found, held.ticket(undefined)]).toEqual([ticket, earlier, earlier, undefined, undefined]);
});

test("a browser that opens many links keeps the newest, and stays within the gateway's limit on headers", () => {
  const jar = new Map();
  const sent = () => [...jar].map((pair) => pair.join('='));
  const url = 'https://app.example/'.padEnd(2200, 'x');
  const secrets = Array.from({ length: 200 }, randomSecret);
  for (const secret of secrets) {
    const held = cookies(sent());
    const lines = [
      ...held.keepVisit(secret, secret, MINUTE),
      ...held.keepTicket(secret, MINUTE),
      ...held.keepFallback(secret, url, MINUTE),
    ];
    for (const line of lines) {
      const [name, value] = pairOf(line).split('=');
      if (line.includes('Max-Age=0;')) jar.delete(name);
      else jar.set(name, value);
    }
  }
  expect(sent().join('; ').length).toBeLessThan(7500);
  expect(cookies(sent()).visits().slice(-25)).toEqual(secrets.slice(-25));
  expect(cookies(sent()).fallback(secrets.at(-1))).toBe(url);
});
