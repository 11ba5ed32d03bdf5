// Made-up users, who go through the real link, consent page and callback.
import type { Link } from '../shared/api/links';
import { followLink } from './bluebeam/browser';
import { LOCAL_CREDENTIALS } from './gateway/gateway';
import type { LocalStack } from './running-stack';

/** Connects a user behind `id`, in place of any earlier one. Returns the outcome, or the error code of the link. */
export async function connectUser({ gateway }: LocalStack, id: string): Promise<string | null> {
  const body = Buffer.from(JSON.stringify({ allow_user_change: true }));
  const request = { method: 'POST', path: `/v1/links/${id}`, query: '', headers: {}, body };
  const response = await gateway.handle(request, LOCAL_CREDENTIALS.accessKeyId);
  const { url, code } = JSON.parse(response.body ?? '') as Partial<Link> & { code?: string };
  if (!url) return code ?? `status ${response.status}`;
  const landing = await followLink(url, id.includes('@') ? id : `${id}@example.com`);
  return landing.searchParams.get('outcome');
}
