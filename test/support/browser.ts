// Needs Chromium on PATH, or its path in CHROMIUM. With SCREENSHOTS set to a folder, it leaves pictures there.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { later } from './cleanup';
let browser;

beforeAll(async () => {
  const onPath = process.env.PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)),
  );
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  if (!executablePath) throw new Error('Install Chromium, or set CHROMIUM to its path.');
  const onlyLoopback = '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost';
  browser = await chromium.launch({
    executablePath,
    args: ['--disable-quic', '--disable-gpu', '--no-proxy-server', onlyLoopback],
  });
});

afterAll(() => browser?.close());

/** A page in a browser profile of its own. Script errors and policy violations fail the test. */
export async function newPage() {
  const context = await browser.newContext({ viewport: { width: 1120, height: 760 } });
  context.setDefaultTimeout(120_000);
  const errors = [];
  context.on('weberror', (error) => errors.push(error.error().message));
  context.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && errors.push(message.text()));
  later(() => expect(errors).toEqual([]));
  later(() => context.close());
  return context.newPage();
}

export async function picture(page, name) {
  if (process.env.SCREENSHOTS) {
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
  }
}

export async function allow(page, email) {
  await page.getByLabel('Sign in as').fill(email);
  await page.keyboard.press('Enter');
}

/** Tabs to a control and presses Enter. Gives what the status line says once that is done. */
export async function press(page, control) {
  for (let tabs = 0; !(await control.evaluate((element) => element === document.activeElement)); tabs++) {
    if (tabs > 60) throw new Error('The control cannot be reached by keyboard');
    await page.keyboard.press('Tab');
  }
  await page.keyboard.press('Enter');
  return page.getByRole('status').filter({ hasNotText: 'Working…' }).textContent();
}
