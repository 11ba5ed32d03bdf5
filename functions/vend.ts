import { vendRoute } from '../shared/api/tokens';
import { operation, signedApi, type SignedHandler } from '../shared/http/signed-api';
import { Vendor } from '../shared/vending/vend';
import { base } from './wiring/base';
import { vault } from './wiring/vault';

const load = () => import('./wiring/on-demand');

const vendor = new Vendor({
  ...base,
  vault,
  refresh: async (target) => (await load()).onDemand.refresh(target),
  sendUrgent: async (message) => (await load()).onDemand.sendUrgent(message),
});

export const handler: SignedHandler = signedApi(operation(vendRoute, (id, request) => vendor.vend(id, request)));
