import { Vault } from '../../../shared/storage/vault';
import { MINUTE } from '../../../shared/time';

test('keeps at most 5,000 data keys, each for as long as the setting says', async () => {
  let now = 0;
  const unwrap = jest.fn(async () => ({ plain: Buffer.alloc(32), keyId: 'key' }));
  const vault = new Vault({ unwrap }, { now: () => now }, 300);
  const goesToKms = async (id) => {
    unwrap.mockClear();
    await vault.keyFor(id, 'wrapped');
    return unwrap.mock.calls.length === 1;
  };
  for (let i = 0; i <= 5000; i++) await goesToKms(`user${i}`);
  expect([await goesToKms('user1'), await goesToKms('user0')]).toEqual([false, true]);
  now = 5 * MINUTE - 1;
  expect(await goesToKms('user9')).toBe(false);
  now++;
  expect(await goesToKms('user9')).toBe(true);
});
