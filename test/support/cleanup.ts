import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { serve } from '../../local/http';

const pending = [];

export async function cleanUp() {
  for (const close of pending.splice(0).reverse()) await close();
}

// The benchmark runs without jest, and cleans up by itself.
if (typeof afterEach === 'function') afterEach(cleanUp);

/** Runs `close` when the current test is over. */
export function later(close) {
  pending.push(close);
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'broker-test-'));
  later(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A server on loopback that keeps its `requests`. */
export async function recordingServer(handler) {
  const requests = [];
  const server = await serve((request) => (requests.push(request), handler(request)));
  later(server.close);
  return { ...server, requests };
}

export async function freePort() {
  const server = await serve(() => ({ status: 404 }));
  await server.close();
  return Number(new URL(server.url).port);
}

export async function until(condition) {
  while (!condition()) await sleep(50);
  return condition();
}
