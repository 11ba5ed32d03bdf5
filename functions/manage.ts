import { deleteRoute, describeRoute, editRoute, importRoute, listRoute } from '../shared/api/connections';
import { confirmRoute, linkRoute } from '../shared/api/links';
import { confirm } from '../shared/connecting/confirm';
import { createLink } from '../shared/connecting/links';
import { variable } from '../shared/environment';
import { operation, signedApi, type SignedHandler } from '../shared/http/signed-api';
import { deleteConnection } from '../shared/managing/delete';
import { describeConnection, editMetadata, viewOf } from '../shared/managing/describe';
import { importGrant } from '../shared/managing/import';
import { listConnections } from '../shared/managing/list';
import { services } from './wiring/services';

const publicUrl = variable('PUBLIC_URL');

export const handler: SignedHandler = signedApi(
  operation(linkRoute, (id, request) => createLink(services, publicUrl, id, request)),
  operation(confirmRoute, async (id, { confirmation }) => viewOf(id, await confirm(services, id, confirmation))),
  operation(listRoute, (_, request) => listConnections(services, request)),
  operation(describeRoute, (id) => describeConnection(services, id)),
  operation(editRoute, (id, { metadata }) => editMetadata(services, id, metadata)),
  operation(importRoute, (id, request) => importGrant(services, id, request)),
  operation(deleteRoute, (id) => deleteConnection(services, id)),
);
