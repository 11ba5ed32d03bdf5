import { MINUTES, startBroker } from '../support/broker';
import { allow, newPage, picture, press } from '../support/browser';

test('the console connects, vends, skips time and recovers from simulated faults, all by keyboard', async () => {
  const broker = await startBroker();
  const page = await newPage();
  const button = (name) => page.getByRole('button', { name, exact: true });
  const details = page.getByRole('region', { name: 'Details' });
  const standing = () => details.locator('.badge').textContent();
  const skipDays = async (days) => {
    for (let day = 0; day < days; day++) await press(page, button('A day'));
  };
  await page.goto(broker.url);
  for (const id of ['acme.site', 'acme.design']) {
    await page.getByLabel('Connection id').fill(id);
    await page.keyboard.press('Enter');
    await allow(page, `${id.slice(5)}@example.com`);
    await details.getByRole('heading', { name: id }).waitFor();
  }

  expect(await press(page, button('Vend'))).toMatch(/^Vended a token for acme.design/);
  await skipDays(2);
  await press(page, button('Start an outage'));
  await skipDays(2);
  expect(await press(page, button('Vend'))).toMatch(/\(provider_unavailable\)$/);
  expect(await standing()).toBe('failing');
  await press(page, button('Restore Bluebeam'));
  await skipDays(2);
  expect(await standing()).toBe('active');
  expect(await press(page, button('Crash mid-refresh'))).toMatch(/the grant was recovered/);
  expect(await details.textContent()).toMatch(/Recovered by a replay.*Worked again.*Began to fail.*consented/);

  await press(page, button('A month'));
  expect(await details.getByRole('img').getAttribute('aria-label')).toMatch(
    /^\d\d rotations. The refresh token is [01]\.\d of 7 days old/,
  );
  expect(await broker.owner('acme.design')).toBe('design@example.com');
  await press(page, button('Revoke'));
  await skipDays(2);
  expect(await standing()).toBe('must reconnect');
});

test('the console simulates lost responses, and shows the breaker opening and closing', async () => {
  const broker = await startBroker();
  const page = await newPage();
  const button = (name) => page.getByRole('button', { name, exact: true });
  const health = () => page.getByRole('region', { name: 'Health' }).textContent();
  await page.goto(broker.url);
  expect(await press(page, button('Lose responses'))).toMatch(/Of 8 sample users who vended, 3 had a token used/);
  expect(await health()).toMatch(/responses were getting lost.*breaker open/s);
  await page
    .getByRole('button', { name: /^sample.1 / })
    .first()
    .click();
  await page.getByRole('heading', { name: 'History' }).waitFor();
  await picture(page, 'local-console');
  await broker.advance(MINUTES);
  await press(page, button('Restore Bluebeam'));
  await press(page, button('A day'));
  expect(await health()).toMatch(/^\s*3 connections must reconnect.*5 active/s);
  expect(await health()).not.toMatch(/getting lost|breaker open/);
  expect([await broker.owner('sample.1'), await broker.owner('sample.8')]).toEqual([
    'reauthorization_required',
    'sample.8@example.com',
  ]);
});
