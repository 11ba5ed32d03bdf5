import { sha256 } from '../../shared/digest';
import { parseSettings } from '../../shared/settings/settings';
import { cli } from '../support/cli';

async function printed(...flags) {
  const { stdout } = await cli(['new-key', 'reports', ...flags]);
  const [key, ...repeats] = stdout.match(/bbk_\S*/g);
  expect([key.length, repeats]).toEqual([47, []]);
  return { key, settings: JSON.parse(`{${/"apiKeys".*/.exec(stdout)[0]}}`) };
}

test('new-key prints a new key once, with the setting that admits it', async () => {
  const { key, settings } = await printed('--connection', 'acme.1');
  expect(parseSettings(settings).apiKeys).toEqual({ reports: { sha256: sha256(key), connection: 'acme.1' } });
  const other = JSON.parse((await cli(['new-key', 'sync', '--prefix', 'acme.', '--json'])).stdout);
  expect(other.settings).toEqual({ apiKeys: { sync: { sha256: sha256(other.key), prefix: 'acme.' } } });
  expect(other.key).not.toBe(key);
});

test('without a reach, the setting cannot be deployed until one is filled in', async () => {
  const { settings } = await printed();
  expect(() => parseSettings(settings)).toThrow('apiKeys.reports.connection must');
});

test.each([
  [['a b'], 'The name must be 1 to 40'],
  [['a', '--prefix', ''], '--prefix must be 1 to 128'],
  [['a', '--prefix', 'x', '--connection', 'y'], 'cannot be used with'],
])('new-key %j is wrong usage, and prints no key', async (words, remedy) => {
  expect(await cli(['new-key', ...words])).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining(remedy) });
});
