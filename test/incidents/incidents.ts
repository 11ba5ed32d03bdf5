// The incidents of docs/reliability.md. Each `play` ends when its trouble does, and returns how often it struck.
// Unless a row says otherwise, it may lose no grant, everyone must be served again within two minutes, and its
// `traffic` is light. `check` returns further faults that only make sense for the broker.
import { GATEWAY_LIMITS, GATEWAYS } from './gateways';
import { LIMITS, LOST_RESPONSES } from './lost-responses';
import { OUTAGES } from './outages';
import { SLOWNESS } from './slowness';

export const INCIDENTS = [...SLOWNESS, ...OUTAGES, ...GATEWAYS, ...LOST_RESPONSES, ...LIMITS, ...GATEWAY_LIMITS];
