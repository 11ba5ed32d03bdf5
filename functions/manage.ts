import { version } from '../package.json';
import {
  checkRoute,
  deleteRoute,
  describeRoute,
  editRoute,
  importRoute,
  listingRoute,
  listRoute,
} from '../shared/api/connections';
import { confirmRoute, linkRoute } from '../shared/api/links';
import { selfTestRoutes } from '../shared/api/self-tests';
import { pauseRoute, resumeRoute, statusRoute, unpauseRoute } from '../shared/api/status';
import { dynamoCatalog } from '../shared/aws/dynamo-catalog';
import { alsoScheduled, type AlsoScheduled } from '../shared/aws/schedule';
import { CredentialCheck } from '../shared/bluebeam/credential-check';
import { confirm } from '../shared/connecting/confirm';
import { createLink } from '../shared/connecting/links';
import { listVariable, variable } from '../shared/environment';
import { operation } from '../shared/http/operation';
import { signedApi, type SignedHandler } from '../shared/http/signed-api';
import { checkConnection } from '../shared/managing/check';
import { deleteConnection } from '../shared/managing/delete';
import { currentView, describeConnection, editMetadata } from '../shared/managing/describe';
import { importGrant } from '../shared/managing/import';
import { listConnections } from '../shared/managing/list';
import { pause, resume, unpause } from '../shared/managing/pause';
import { queueRefreshTest } from '../shared/managing/self-test';
import { brokerStatus, watchCredentials } from '../shared/managing/status';
import type { Region } from '../shared/regions';
import { settingFaults } from './wiring/base';
import { services } from './wiring/services';
import { keys } from './wiring/vault';

const publicUrl = variable('PUBLIC_URL');
const catalog = dynamoCatalog(variable('TABLE_NAME'), services.clock);
const inspecting = {
  ...services,
  catalog,
  keys,
  check: new CredentialCheck(services),
  version,
  publicUrl,
  previousKeys: listVariable('PREVIOUS_KEY_ARNS').length,
  settingFaults,
};

const api = signedApi(
  operation(linkRoute, (id, request) => createLink(services, publicUrl, id, request)),
  operation(confirmRoute, async (id, { confirmation }) =>
    currentView(services, id, await confirm(services, id, confirmation)),
  ),
  operation(listRoute, (_, request) => listConnections(inspecting, request)),
  operation(listingRoute, (prefix, request) => listConnections(inspecting, request, prefix)),
  operation(describeRoute, (id) => describeConnection(services, id)),
  operation(checkRoute, (id) => checkConnection(services, id)),
  operation(editRoute, (id, { metadata }) => editMetadata(services, id, metadata)),
  operation(importRoute, (id, request) => importGrant(services, id, request)),
  operation(deleteRoute, (id) => deleteConnection(services, id)),
  operation(statusRoute, (_, request) => brokerStatus(inspecting, request)),
  operation(pauseRoute, (region) => pause(services, region as Region)),
  operation(resumeRoute, (region) => resume(services, region as Region)),
  operation(unpauseRoute, (region) => unpause(services, region as Region)),
  // The message is delayed, as those that recover a refresh are.
  operation(selfTestRoutes.refresh, () => queueRefreshTest(services, 1)),
);

export const handler: AlsoScheduled<SignedHandler> = alsoScheduled(
  () => queueRefreshTest(services, 0).finally(() => watchCredentials(inspecting)),
  api,
);
