import { readFileSync } from 'node:fs';
import { version } from '../../package.json';
import { judgeHealth } from '../../shared/health/judge';
import { startBroker } from '../support/broker';

test("the Python client, and the manual's name for the Node client's tarball, have the package's version", () => {
  expect(readFileSync('python/pyproject.toml', 'utf8')).toContain(`\nversion = "${version}"\n`);
  expect(readFileSync('docs/client.md', 'utf8')).toContain(`-client-${version}.tgz`);
});

test('the status and the findings name the deployed release, or say that it is too old to tell', async () => {
  const status = await (await startBroker()).client.status();
  const causeFor = (each) => judgeHealth(each, undefined).find(({ check }) => check === 'version').cause;
  expect(status.version).toBe(version);
  expect(causeFor(status)).toContain(`runs release ${version}`);
  expect(causeFor({ ...status, version: undefined })).toContain('older than');
});
