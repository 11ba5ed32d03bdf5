export default {
  roots: ['test'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022' } }] },
  setupFiles: ['./test/support/sealed-off.ts'],
  // Only there to end a test that hangs. No test may need a fast machine to stay within it.
  testTimeout: 600_000,
  maxWorkers: 2,
  testSequencer: './test/support/simulation-first.cjs',
};
