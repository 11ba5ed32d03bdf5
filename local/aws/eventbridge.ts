import { randomUUID } from 'node:crypto';
import { ACCOUNT, arn, REGION } from '../cloudformation';
import type { Store } from '../disk';
import { success, type StandIn } from './stand-in';

export interface PublishedEvent {
  version: '0';
  id: string;
  'detail-type': string;
  source: string;
  account: string;
  time: string;
  region: string;
  resources: string[];
  detail: Record<string, string>;
}

interface Entry {
  EventBusName: string;
  Source: string;
  DetailType: string;
  Detail: string;
}

export function eventBridge(published: Store<PublishedEvent>, now: () => number): StandIn {
  let count = Array.from(published.values()).length;

  function publish({ Source, DetailType, Detail }: Entry): { EventId: string } {
    const id = randomUUID();
    // The keys sort in the order of publishing, which is the order in which they are read from disk.
    published.set(String(count++).padStart(9, '0'), {
      version: '0',
      id,
      'detail-type': DetailType,
      source: Source,
      account: ACCOUNT,
      time: new Date(now()).toISOString().replace(/\.\d+/, ''),
      region: REGION,
      resources: [],
      detail: JSON.parse(Detail) as Record<string, string>,
    });
    return { EventId: id };
  }

  return (operation, { Entries }: { Entries: Entry[] }) =>
    operation === 'PutEvents'
      ? {
          needs: Entries.map(({ EventBusName }) => ({
            action: 'events:PutEvents',
            resource: arn('events', `event-bus/${EventBusName}`),
          })),
          run: () => success({ FailedEntryCount: 0, Entries: Entries.map(publish) }),
        }
      : undefined;
}
