// The runbook "Exporting tokens" in docs/runbooks.md, and the way back in.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../support/cleanup';
import { assertRotates, assertVends, ID } from './grant';

export function exportAndImport(stack) {
  const file = join(scratchFolder(), 'tokens.jsonl');
  return {
    async 'export writes the token of a paused broker, and prints no secret'() {
      await stack.cli(['pause', 'us']);
      assert.equal(stack.bluebeam.hasSecret(await stack.cli(['export', file, '--id', ID])), false);
      const { id, refresh_token } = JSON.parse(readFileSync(file, 'utf8'));
      assert.deepEqual([id, stack.bluebeam.hasSecret(refresh_token)], [ID, true]);
    },

    async 'import brings the grant back after a delete, and it vends and rotates'() {
      await stack.cli(['delete', ID]);
      await stack.cli(['resume', 'us']);
      const [{ result }] = JSON.parse(await stack.cli(['import', file, '--json']));
      assert.equal(result, 'imported');
      await assertVends(stack);
      await assertRotates(stack);
    },
  };
}
