// Sends the command line's https requests through the proxy in HTTPS_PROXY, which neither Node's `fetch` nor the AWS SDK
// does by itself. Plain http is used only on loopback, and never goes through the proxy.
import { FetchHttpHandler } from '@smithy/fetch-http-handler';
import type { CredentialProvider } from '../client/credentials';
import { causeOf, POST_HEADERS, postForm } from '../shared/bluebeam/post';
import type { FormPost, Reply } from '../shared/ports';

const AWS_TIMEOUT_MS = 15_000;

/** The proxy's URL. As in `curl`, the lower-case variable wins, and the scheme may be left out. */
function proxyUrl(): string | undefined {
  const given = process.env.https_proxy || process.env.HTTPS_PROXY;
  return given && (given.includes('://') ? given : `http://${given}`);
}

/** Makes the global `fetch` use the proxy, for every host that NO_PROXY does not list. */
export async function installProxy(): Promise<void> {
  const httpsProxy = proxyUrl();
  if (!httpsProxy) return;
  if (!/^https?:/i.test(httpsProxy) || !URL.canParse(httpsProxy)) {
    // The value stays out of the message, because it may hold a password.
    console.error('warning: HTTPS_PROXY is not an http or https URL, so no proxy is used.');
    return;
  }
  const { EnvHttpProxyAgent, install, setGlobalDispatcher } = await import('undici');
  // Node's own `fetch` is another version of undici, which need not accept this version's dispatcher.
  install();
  setGlobalDispatcher(new EnvHttpProxyAgent({ httpsProxy, httpProxy: '' }));
}

interface AwsConfig {
  requestHandler: FetchHttpHandler | { requestTimeout: number; throwOnRequestTimeout: boolean };
  credentials?: CredentialProvider;
}

/** Settings for an AWS client. With a proxy, the client uses `fetch`, and so do its calls to STS or SSO for credentials. */
export function awsConfig(): AwsConfig {
  if (!proxyUrl()) return { requestHandler: { requestTimeout: AWS_TIMEOUT_MS, throwOnRequestTimeout: true } };
  const requestHandler = new FetchHttpHandler({ requestTimeout: AWS_TIMEOUT_MS });
  const credentials: CredentialProvider = async () => {
    const { defaultProvider } = await import('@aws-sdk/credential-provider-node');
    return defaultProvider({ ignoreCache: true, clientConfig: { requestHandler } })();
  };
  return { requestHandler, credentials };
}

/** Posts a form as the broker does. The broker's own code opens its sockets directly, so a proxy needs `fetch` instead. */
export async function postFormByProxy(post: FormPost): Promise<Reply> {
  if (!proxyUrl() || !post.url.startsWith('https:')) return postForm(post);
  const { url, form, authorization, timeoutMs } = post;
  try {
    const response = await fetch(url, {
      method: 'POST',
      headers: { ...POST_HEADERS, ...(authorization && { authorization }) },
      body: new URLSearchParams(form).toString(),
      redirect: 'manual',
      signal: AbortSignal.timeout(timeoutMs),
    });
    const headers = Object.fromEntries(response.headers);
    // `fetch` has decoded the body, so this header may no longer describe it.
    delete headers['content-length'];
    return { kind: 'reply', status: response.status, headers, text: await response.text() };
  } catch (error) {
    // `fetch` cannot tell whether the request left, so it has to count as sent.
    return { kind: 'silence', cause: causeOf((error as Error).cause ?? error) };
  }
}
