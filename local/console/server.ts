// Serves the console's page, and what it asks for.
import { readFileSync } from 'node:fs';
import { distPath } from '../../shared/paths';
import { OUTAGE, STALL } from '../bluebeam/simulator';
import type { Store } from '../disk';
import { LOCAL_CREDENTIALS } from '../gateway/gateway';
import { json, type Request, type Response } from '../http';
import type { LocalStack } from '../running-stack';
import type { ConsoleState, Happening } from './state';

const KEPT_PER_CONNECTION = 120;
const SHOWN_ACTIONS = ['callback', 'confirm', 'import', 'refresh', 'parked-answer', 'delete'];
const API_PREFIX = '/_local/console/api';

const FILES: Record<string, [name: string, type: string]> = {
  '/': ['index.html', 'text/html'],
  '/_local/console/style.css': ['style.css', 'text/css'],
  '/_local/console/main.js': ['main.js', 'text/javascript'],
};

export class ConsoleServer {
  constructor(private readonly history: Store<Happening[]>) {}

  /** The timelines are drawn from the broker's own audit log. */
  observe(logLine: string): void {
    if (!logLine.startsWith('{"timestamp"')) return;
    const line = JSON.parse(logLine) as Record<string, string | undefined>;
    const { timestamp = '', message, connection_id: connectionId, action = '', result = '' } = line;
    if (message !== 'audit' || !connectionId || !SHOWN_ACTIONS.includes(action)) return;
    const before = action === 'delete' ? [] : (this.history.get(connectionId) ?? []);
    const happening = { at: Date.parse(timestamp), connectionId, action, result };
    this.history.set(connectionId, [...before, happening].slice(-KEPT_PER_CONNECTION));
  }

  /** Gives nothing for a request that is not the console's. */
  async handle(stack: LocalStack, request: Request): Promise<Response | undefined> {
    const { method, path } = request;
    if (path.startsWith(`${API_PREFIX}/v1/`)) {
      return stack.gateway.handle({ ...request, path: path.slice(API_PREFIX.length) }, LOCAL_CREDENTIALS.accessKeyId);
    }
    if (method !== 'GET') return undefined;
    if (path === '/_local/console/state') return json(200, this.#state(stack));
    const [name, type] = FILES[path] ?? [];
    if (!name) return undefined;
    const headers = {
      'content-type': `${type}; charset=utf-8`,
      'content-security-policy': "default-src 'self'; img-src data:; frame-ancestors 'none'",
    };
    return { status: 200, headers, body: readFileSync(distPath('local', 'console', name), 'utf8') };
  }

  #state({ clock, simulator }: LocalStack): ConsoleState {
    return {
      now: clock.now(),
      bluebeam: simulator && ([OUTAGE, STALL].includes(simulator.trouble) ? 'down' : 'up'),
      history: Array.from(this.history.values()).flat(),
    };
  }
}
