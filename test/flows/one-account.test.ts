// Follows docs/one-account.md on the local stack. An example is skipped if this machine lacks its program.
import { execFile, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { startBroker } from '../support/broker';
import { scratchFolder } from '../support/cleanup';
import { cli } from '../support/cli';
import { codeBlocks } from '../support/manual';

const run = promisify(execFile);
const steps = codeBlocks('one-account.md', 'sh').join('');
const QUIET = {
  POWERSHELL_TELEMETRY_OPTOUT: '1',
  POWERSHELL_UPDATECHECK: 'Off',
  DOTNET_CLI_TELEMETRY_OPTOUT: '1',
  DOTNET_CLI_WORKLOAD_UPDATE_NOTIFY_DISABLE: '1',
  DOTNET_GENERATE_ASPNET_CERTIFICATE: 'false',
};
// These options keep the build from downloading packages, and from leaving a compiler running.
const DOTNET_RUN = [
  'dotnet',
  'run',
  '--property:PublishAot=false',
  '--property:RestoreSources=.',
  '--disable-build-servers',
  '--file',
];

for (const [language, needed, file, [program, ...args]] of [
  ['bash', 'jq', 'call.sh', ['bash']],
  ['powershell', 'pwsh', 'call.ps1', ['pwsh', '-NoProfile', '-File']],
  ['csharp', 'dotnet', 'call.cs', DOTNET_RUN],
]) {
  const { stdout: version } = spawnSync(needed, ['--version'], { env: { ...process.env, ...QUIET }, encoding: 'utf8' });
  const canRun = needed === 'dotnet' ? parseInt(version) >= 10 : Boolean(version);

  (canRun ? test : test.skip)(`the page leads to a Bluebeam call in ${language}`, async () => {
    const { stdout: printed } = await cli(/new-key.*/.exec(steps)[0].split(' '));
    const broker = await startBroker({ settings: JSON.parse(`{${/"apiKeys".*/.exec(printed)[0]}}`) });
    await run('sh', ['-c', /^curl.*/m.exec(steps)[0].replace('http://127.0.0.1:8787', broker.url)]);

    const cwd = scratchFolder();
    writeFileSync(join(cwd, file), codeBlocks('one-account.md', language)[0]);
    const given = { BLUEBEAM_BROKER_URL: broker.url, BLUEBEAM_BROKER_KEY: /bbk_\S+/.exec(printed)[0] };
    const { stdout } = await run(program, [...args, file], { cwd, env: { ...process.env, ...QUIET, ...given } });
    expect(stdout).toContain('main@example.com');
  });
}
