import * as z from 'zod/mini';
import type { ProblemCode } from '../problems';

export type FunctionName = 'authorize' | 'callback' | 'vend' | 'manage' | 'rotate' | 'refresh';

/** A route that people's browsers open. */
export interface PublicRoute {
  method: 'GET';
  path: string;
  servedBy: FunctionName;
  summary: string;
  query: string[];
  statuses: number[];
}

/** A route under `/v1`. Each needs SigV4, except for `keyedVendRoute`. */
export interface SignedRoute<
  Input extends z.ZodMiniType = z.ZodMiniType,
  Output extends z.ZodMiniType = z.ZodMiniType,
> {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** A parameter must be the last segment, so that an IAM resource can end in an id prefix followed by `*`. */
  path: string;
  servedBy: 'vend' | 'manage' | 'callback';
  /** Its name in the audit log and the OpenAPI document. */
  action: string;
  summary: string;
  /** The schema of the query for a GET, and of the body for any other method. */
  input: Input;
  /** If set, this stands for a request without fields, which then needs no parsing. */
  emptyInput?: z.output<Input>;
  status: 200 | 201 | 204;
  output: Output;
  /** The error codes that this route can return, besides those that every route can. */
  problems: ProblemCode[];
}

export const nothing: z.ZodMiniObject<Record<never, never>, z.core.$strict> = z.strictObject({});

export type Parameter = 'id' | 'prefix' | 'region';

export function parameterOf({ path }: SignedRoute): Parameter | undefined {
  return /\{(\w+)\}$/.exec(path)?.[1] as Parameter | undefined;
}

/** The route's name in API Gateway. */
export function routeKey({ method, path }: PublicRoute | SignedRoute): string {
  return `${method} ${path}`;
}
