// What the stand-ins for AWS's services have in common.
import { json, type Response } from '../http';
import type { Access } from './iam';

/** A call that a stand-in has understood, but not yet carried out. */
export interface Prepared {
  needs: Access[];
  run(): Response | Promise<Response>;
}

/** Gives nothing for an operation that it does not have. */
export type StandIn = (operation: string, input: never) => Prepared | undefined;

export function success(output: object): Response {
  return json(200, output, 'application/x-amz-json-1.0');
}

export function failure(type: string, message: string, status = 400): Response {
  return json(status, { __type: type, message }, 'application/x-amz-json-1.0');
}
