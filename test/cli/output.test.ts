import { json } from '../../local/http';
import { startBroker } from '../support/broker';
import { recordingServer } from '../support/cleanup';
import { cli } from '../support/cli';

test('--json escapes what could control a terminal, and still parses to the same text', async () => {
  const note = 'red\u009b31m \u202egpj.exe\u2066 \u007f \u001b[2J\nnörth';
  const broker = await startBroker();
  await broker.connect('ann');
  await broker.client.setMetadata('ann', { note });
  const shown = await cli(['show', 'ann', '--json', '--url', broker.url]);
  expect(JSON.parse(shown.stdout).metadata).toEqual({ note });
  const { url } = await recordingServer(() => json(400, { code: 'invalid_request', detail: note }));
  const failed = await cli(['show', 'ann', '--json', '--url', url]);
  expect(JSON.parse(failed.stderr).error.message).toContain('\u202e');
  expect((shown.stdout + failed.stderr).replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u);
});
