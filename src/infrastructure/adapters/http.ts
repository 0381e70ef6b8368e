import type { DependencyAdapter } from '../../application/ports/dependency-adapter';
import { ConfigurationError } from '../../domain/errors';
import { anyThat, callback, isRecord, oneOf } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';

/** The options of `http`. */
export interface HttpOptions {
  /** Default: `GET`. */
  readonly method?: 'GET' | 'HEAD';
  readonly headers?: Readonly<Record<string, string>>;
  /** Your own `fetch`, for a proxy or a certificate. Default: the global one. */
  readonly fetch?: typeof fetch;
}

const shape = new Shape<HttpOptions>('http', {
  rules: {
    method: oneOf('GET', 'HEAD'),
    headers: anyThat('an object of headers', isRecord),
    fetch: callback(),
  },
});

/** Undefined unless it is an http or https URL without credentials. */
export function httpUrlOf(text: string): URL | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && /^https?:$/.test(url.protocol) && url.username + url.password === '' ? url : undefined;
}

/** Checks that a URL answers with a status from 200 to 299. It follows no redirect, which may lead to a login page. */
export function http(url: string | URL, options?: HttpOptions): DependencyAdapter {
  const { method, headers, fetch: own } = shape.make(options);
  const target = httpUrlOf(String(url));
  if (target === undefined) {
    // The URL is not shown, since it may hold a password.
    throw new ConfigurationError(
      'http() needs an http or https URL, with any credentials in the headers option',
    );
  }
  return {
    async healthCheck({ signal }) {
      const response = await (own ?? fetch)(target, { method, headers, signal, redirect: 'manual' });
      await response.body?.cancel();
      if (response.ok) return true;
      const result = { status: 'unhealthy', reason: `It answered ${response.status}` };
      // For the classifier, which reads the status and the headers.
      return Object.defineProperty(result, 'response', { value: response });
    },
  };
}
