// The manual's commands, settings and first steps, checked against the product. Its TypeScript examples are compiled by
// `npm run test:package`, and its links are checked by `npm run check`.
import { execFile, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { PROBLEM_STATUS } from '../../shared/problems';
import { parseSettings } from '../../shared/settings/settings';
import { startBroker } from '../support/broker';
import { cli } from '../support/cli';
import { codeBlocks } from '../support/manual';

const PAGES = ['../README.md', ...readdirSync('docs').filter((name) => name.endsWith('.md'))];
const run = promisify(execFile);
const textOf = (page) => readFileSync(`docs/${page}`, 'utf8');
const shellLines = (pages) =>
  pages.flatMap((page) => codeBlocks(page, 'sh')).flatMap((block) => block.replaceAll('\\\n', '').split('\n'));

test('every command and flag that the manual shows exists', async () => {
  const shown = new Map();
  for (const text of PAGES.map(textOf)) {
    const calls = text
      .replaceAll('\\\n', '')
      .matchAll(/(?:^ *|`)(?:bluebeam-broker|npm run cli --) ([a-z-]+)([^`#\n]*)/gm);
    for (const [, name, rest] of calls) {
      shown.set(name, [...(shown.get(name) ?? []), ...(rest.match(/--[a-z-]+/g) ?? [])]);
    }
  }
  expect(shown.size).toBeGreaterThan(8);
  for (const [name, flags] of shown) {
    const { stdout } = await cli([name, '--help']);
    expect(stdout).toContain(`Usage: bluebeam-broker ${name}`);
    expect(flags.filter((flag) => !stdout.includes(`  ${flag} `))).toEqual([]);
  }
});

test('every npm script that the manual names exists', () => {
  const { scripts } = JSON.parse(readFileSync('package.json', 'utf8'));
  const text = [...PAGES, '../CONTRIBUTING.md'].map(textOf).join('\n');
  const named = Array.from(text.matchAll(/npm run (?:--silent )?([a-z:]+)/g), ([, name]) => name);
  expect(Object.keys(scripts)).toEqual(expect.arrayContaining(named));
});

test("the manual's examples of settings are valid", () => {
  const examples = ['deploying.md', 'settings.md']
    .flatMap((page) => codeBlocks(page, 'json'))
    .filter((code) => !code.includes('client_secret'));
  expect(examples).toHaveLength(2);
  for (const code of examples) expect(parseSettings(JSON.parse(code))).toMatchObject(JSON.parse(code));
});

test('the manual explains every setting and every error code', async () => {
  const { message } = await Promise.resolve({ unknown: 1 })
    .then(parseSettings)
    .catch((error) => error);
  const missingFrom = (page, names) => names.filter((name) => !textOf(page).includes(`\`${name}\``));
  expect(missingFrom('settings.md', /The settings are (.*)/.exec(message)[1].split(', '))).toEqual([]);
  expect(missingFrom('api.md', Object.keys(PROBLEM_STATUS))).toEqual([]);
});

const canCurlSign = /aws-sigv4/.test(spawnSync('curl', ['--help', 'all']).stdout ?? '');

(canCurlSign ? test : test.skip)("the manual's curl commands vend a token with the fields that it shows", async () => {
  const broker = await startBroker();
  await broker.connect('demo');
  const commands = shellLines(['../README.md', 'api.md']).filter((line) => line.startsWith('curl'));
  expect(commands).toHaveLength(2);
  for (const command of commands) {
    const { stdout } = await run('sh', ['-c', command.replace('http://127.0.0.1:8787', broker.url)]);
    expect(Object.keys(JSON.parse(stdout))).toEqual(Object.keys(JSON.parse(codeBlocks('api.md', 'json')[0])));
  }
});
