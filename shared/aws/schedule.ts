import type { Context, ScheduledEvent } from 'aws-lambda';
import { beginInvocation, log } from './invocation';

type Handler<Event, Result> = (event: Event, context: Context) => Promise<Result>;

export type AlsoScheduled<Served> =
  Served extends Handler<infer Event, infer Result> ? Handler<Event | ScheduledEvent, Result | void> : never;

/** Lets a function that serves the API also run `work` on a schedule. A run that fails is left to the next one. */
export function alsoScheduled<Event extends object, Result>(
  work: () => Promise<void>,
  serve: Handler<Event, Result>,
): Handler<Event | ScheduledEvent, Result | void> {
  return (event, context) => {
    if (!('detail-type' in event)) return serve(event, context);
    beginInvocation(context, 'broker');
    return work().catch((error: unknown) => log.warn('Scheduled work failed', { error }));
  };
}
