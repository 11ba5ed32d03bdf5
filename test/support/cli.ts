import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { later, until } from './cleanup';

/** Starts the command line from its source. */
export function startCli(args, { env = {}, input = '' } = {}) {
  const child = spawn(process.execPath, ['--import', 'tsx', 'cli/main.ts', ...args], {
    env: { ...process.env, ...env },
  });
  later(() => child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (output[name] += text));
  child.stdin.end(input);
  return { child, output, ended: once(child, 'close').then(([status]) => ({ status, ...output })) };
}

export function cli(...call) {
  return startCli(...call).ended;
}

/** Starts `bluebeam-broker console` for a local stack. */
export async function startConsole(broker) {
  const { output } = startCli(['console', '--url', broker.url]);
  const [link, url, key] = await until(() => /(http:\S+)\/#(\S{43})/.exec(output.stdout));
  return { link, url, key };
}
