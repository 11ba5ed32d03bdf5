/** Tests that wait in real time, start dozens of processes, or play thousands of schedules. */
const SLOW = [
  'simulation/*',
  'incidents/*',
  'shared/bluebeam/{post,real-network}',
  'shared/aws/dead-sockets',
  'flows/{call-counts,faults,outliving,runbooks,trouble,local-stack,examples,oidc-provider}',
  'cli/{commands,doctor*,export,local-settings,long-imports,probe*,proxy,setup,support}',
  'client/{broker-client,large-bodies}',
];
/** The broker's logic, in virtual time. */
const QUICK = ['shared/**/*'];
const [BROWSER, UPGRADE] = [['browser/*'], ['upgrade/*']];

function project(displayName, included, ...excluded) {
  const glob = (pattern) => `**/test/${pattern}.test.ts`;
  return {
    displayName,
    roots: ['test'],
    testMatch: [...included.map(glob), ...excluded.flat().map((pattern) => `!${glob(pattern)}`)],
    transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022' } }] },
    setupFiles: ['./test/support/sealed-off.ts'],
  };
}

export default {
  // Every test file is in exactly one project, and `rest` takes any that no other names.
  projects: [
    project('quick', QUICK, SLOW),
    project('rest', ['**/*'], QUICK, SLOW, BROWSER, UPGRADE),
    project('slow', SLOW),
    project('browser', BROWSER),
    project('upgrade', UPGRADE),
  ],
  // Only there to end a test that hangs. No test may need a fast machine to stay within it.
  testTimeout: 600_000,
  maxWorkers: 2,
  testSequencer: './test/support/simulation-first.cjs',
};
