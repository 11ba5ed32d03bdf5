// Serves the console on the local stack. It also gives the page the simulated clock and the audit log, which a deployed
// broker does not.
import { pageFile } from '../console/files';
import { API_PREFIX, STATE_PATH, type Happening, type LocalState } from '../console/state';
import { LOSE_RESPONSES, OUTAGE, STALL, THROTTLE } from './bluebeam/simulator';
import type { Store } from './disk';
import { LOCAL_CREDENTIALS } from './gateway/gateway';
import { json, type Request, type Response } from './http';
import type { LocalStack } from './running-stack';

const KEPT_PER_CONNECTION = 120;
const SHOWN_ACTIONS = ['callback', 'confirm', 'import', 'refresh', 'parked-answer', 'delete'];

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

  /** Returns undefined if the request is not for the console. */
  async handle(stack: LocalStack, request: Request): Promise<Response | undefined> {
    const { method, path } = request;
    if (path.startsWith(`${API_PREFIX}/v1/`)) {
      return stack.gateway.handle({ ...request, path: path.slice(API_PREFIX.length) }, LOCAL_CREDENTIALS.accessKeyId);
    }
    if (method !== 'GET') return undefined;
    return path === STATE_PATH ? json(200, this.#state(stack)) : pageFile(path);
  }

  #state({ clock, simulator }: LocalStack): LocalState {
    const isDown = [OUTAGE, STALL, THROTTLE].some((trouble) => trouble === simulator?.trouble);
    return {
      now: clock.now(),
      bluebeam: simulator && (isDown ? 'down' : simulator.trouble === LOSE_RESPONSES ? 'losing' : 'up'),
      history: Array.from(this.history.values()).flat(),
    };
  }
}
