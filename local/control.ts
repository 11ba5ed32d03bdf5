// The routes under /_local, which a deployment does not have.
import * as z from 'zod/mini';
import { authorizeRoute } from '../shared/api/links';
import { CONNECTION_ID, CONNECTION_ID_RULE, wholeNumber } from '../shared/fields';
import { parseJson } from '../shared/json';
import { followLink } from './bluebeam/browser';
import {
  LOSE_RESPONSES,
  NO_TROUBLE,
  OUTAGE,
  STALL,
  THROTTLE,
  type Simulator,
  type Trouble,
} from './bluebeam/simulator';
import { json, type Request, type Response } from './http';
import type { LocalStack } from './running-stack';
import { connectUser } from './users';

const MOST_USERS = 1000;

const advanceRequest = z.strictObject({ seconds: z.number().check(z.minimum(0), z.maximum(10 * 365 * 86_400)) });

const usersRequest = z.union([
  z.strictObject({
    ids: z.array(z.string().check(z.regex(CONNECTION_ID))).check(z.minLength(1), z.maxLength(MOST_USERS)),
  }),
  z.strictObject({ count: wholeNumber(1, MOST_USERS) }),
]);

const consentRequest = z.strictObject({
  url: z.string(),
  email: z._default(z.string().check(z.regex(/^[^@\s]{1,64}@[^@\s]{1,255}$/)), 'user@example.com'),
  decision: z.optional(z.enum(['allow', 'deny'])),
});

const bluebeamRequest = z.strictObject({
  grace_seconds: z.optional(z.number().check(z.minimum(0), z.maximum(60))),
  replay: z.optional(z.enum(['same', 'new'])),
  trouble: z.optional(z.enum(['none', 'fail', 'throttle', 'lose', 'stall', 'crash'])),
  revoke: z.optional(z.string()),
});

const NO_SIMULATOR = json(409, { message: 'The simulator is off, because of --provider-url.' });

/** Returns undefined if the request is not for a control route. */
export async function control(stack: LocalStack, { method, path, body }: Request): Promise<Response | undefined> {
  const { simulator } = stack;
  const input = (): unknown => parseJson(body.toString());
  switch (`${method} ${path}`) {
    case 'GET /_local/events':
      return json(200, Array.from(stack.account.events.values()));
    case 'POST /_local/kill':
      await stack.kill();
      return json(200, {});
    case 'POST /_local/advance':
      return advance(stack, input());
    case 'POST /_local/bluebeam':
      return simulator ? instruct(stack, simulator, input()) : NO_SIMULATOR;
    case 'POST /_local/users':
      return simulator ? connectUsers(stack, input()) : NO_SIMULATOR;
    case 'POST /_local/consent':
      return simulator ? consent(stack, input()) : NO_SIMULATOR;
    default:
      return undefined;
  }
}

async function advance(stack: LocalStack, input: unknown): Promise<Response> {
  const request = advanceRequest.safeParse(input).data;
  if (!request) return usage('{"seconds": N}, with N from 0 to ten years');
  await stack.advance(request.seconds);
  return json(200, { now: new Date(stack.clock.now()) });
}

async function connectUsers(stack: LocalStack, input: unknown): Promise<Response> {
  const request = usersRequest.safeParse(input).data;
  if (!request) {
    return usage(`{"ids": ["acme.1"]} or {"count": N}, for 1 to ${MOST_USERS} users. An id ${CONNECTION_ID_RULE}`);
  }
  const ids = 'ids' in request ? request.ids : Array.from({ length: request.count }, (_, i) => `sample.${i + 1}`);
  for (const id of ids) {
    const outcome = await connectUser(stack, id);
    if (outcome !== 'connected') {
      return json(409, { message: `Connecting ${id} ended in ${outcome}, so no later id was tried.` });
    }
  }
  return json(200, { ids });
}

async function consent(stack: LocalStack, input: unknown): Promise<Response> {
  const request = consentRequest.safeParse(input).data;
  // The stack opens this URL itself, so it accepts none but its own links.
  if (!request?.url.startsWith(`${stack.url}${authorizeRoute.path}?`)) {
    return usage('url (a link that this stack made), and optionally email (an address) and decision (allow, deny)');
  }
  const landing = await followLink(request.url, request.email, request.decision);
  return json(200, { outcome: landing.searchParams.get('outcome'), location: landing.href });
}

function instruct(stack: LocalStack, simulator: Simulator, input: unknown): Response {
  const request = bluebeamRequest.safeParse(input).data;
  if (!request) {
    return usage(
      'any of grace_seconds (0 to 60), replay (same, new), trouble (none, fail, throttle, lose, stall, crash), revoke (an email address)',
    );
  }
  const { issuer } = simulator;
  /** Lets the next refresh rotate its token, then kills every function before the response arrives. */
  const crash: Trouble = async (form, honest) => {
    const response = honest();
    if (!form.has('refresh_token') || response.status !== 200) return response;
    simulator.trouble = NO_TROUBLE;
    await stack.kill();
    return 'hang-up' as const;
  };
  const troubles = { none: NO_TROUBLE, fail: OUTAGE, throttle: THROTTLE, lose: LOSE_RESPONSES, stall: STALL, crash };
  issuer.graceSeconds = request.grace_seconds ?? issuer.graceSeconds;
  issuer.replay = request.replay ?? issuer.replay;
  if (request.trouble) simulator.trouble = troubles[request.trouble];
  if (request.revoke) issuer.revoke(request.revoke);
  return json(200, {});
}

function usage(expected: string): Response {
  return json(400, { message: `Send ${expected}.` });
}
