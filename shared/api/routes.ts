// The route table. The stack's routes and IAM permissions, and the OpenAPI document, derive from it.
import { checkRoute, deleteRoute, describeRoute, editRoute, importRoute, listingRoute, listRoute } from './connections';
import { authorizeRoute, callbackRoute, confirmRoute, linkRoute, resultRoute } from './links';
import type { PublicRoute, SignedRoute } from './route';
import { selfTestRoutes } from './self-tests';
import { pauseRoute, resumeRoute, statusRoute, unpauseRoute } from './status';
import { vendRoute } from './tokens';

export const SIGNED_ROUTES: SignedRoute[] = [
  vendRoute,
  linkRoute,
  confirmRoute,
  listRoute,
  describeRoute,
  editRoute,
  importRoute,
  deleteRoute,
  listingRoute,
  statusRoute,
  pauseRoute,
  resumeRoute,
  checkRoute,
  unpauseRoute,
  ...Object.values(selfTestRoutes),
];

export type Permission = 'vend' | 'manage';

export function permissionFor(route: SignedRoute): Permission {
  return route === vendRoute ? 'vend' : 'manage';
}

export const PUBLIC_ROUTES: PublicRoute[] = [authorizeRoute, callbackRoute, resultRoute];
