import { routeKey } from '../shared/api/route';
import { selfTestRoutes } from '../shared/api/self-tests';
import { keyedVendRoute, vendRoute } from '../shared/api/tokens';
import { alsoScheduled, type AlsoScheduled } from '../shared/aws/schedule';
import { keyedApi } from '../shared/http/keyed-api';
import { operation } from '../shared/http/operation';
import { signedApi, type SignedHandler } from '../shared/http/signed-api';
import { Vendor } from '../shared/vending/vend';
import { base } from './wiring/base';
import { vault } from './wiring/vault';

const load = () => import('./wiring/on-demand');

const vendor = new Vendor({
  ...base,
  vault,
  refresh: async (target) => (await load()).onDemand.refresh(target),
  sendRenewal: async (message) => (await load()).onDemand.sendRenewal(message),
});

const vend = vendor.vend.bind(vendor);
const selfTest = async (): Promise<void> => (await load()).selfTest();
const signed = signedApi(operation(vendRoute, vend), operation(selfTestRoutes.vend, selfTest));
const keyed = keyedApi(operation(keyedVendRoute, vend), base.settings.apiKeys);

const api: SignedHandler = (event, context) =>
  event.routeKey === routeKey(keyedVendRoute) ? keyed(event, context) : signed(event, context);

export const handler: AlsoScheduled<SignedHandler> = alsoScheduled(selfTest, api);
