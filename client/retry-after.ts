/** The wait that a reply asks for, given in seconds or as a date. */
export function retryAfterSeconds(headers: Headers): number | undefined {
  const text = headers.get('retry-after') ?? '';
  const seconds = /^\d+$/.test(text) ? Number(text) : (Date.parse(text) - Date.now()) / 1000;
  return seconds >= 0 ? seconds : undefined;
}

/** What the server asked for, and a random part that grows, so that callers do not come back together. */
export function retryWaitMs(askedSeconds: number | undefined, retries: number): number {
  return (askedSeconds ?? 0) * 1000 + 100 * 2 ** retries * (1 + Math.random());
}
