// One bounded HTTP request, and a minimal cookie jar standing in for a browser.
import http from 'node:http';

export class CookieJar {
  cookies = new Map();

  store(setCookieLines = []) {
    for (const line of setCookieLines) {
      const [, name, value] = /^\s*([^=;]+)=([^;]*)/.exec(line) ?? [];
      if (name) this.cookies.set(name, value);
    }
  }

  /** Request headers carrying the stored cookies, if any. */
  headers() {
    return this.cookies.size ? { cookie: [...this.cookies].map((pair) => pair.join('=')).join('; ') } : {};
  }
}

/**
 * Resolves to { status, headers, text }, to { closed } if the connection dropped, or to
 * { timedOut } after `limit` ms; never rejects. An array `body` is sent as separate chunks.
 */
export function httpRequest(url, { method, headers, body, limit, signal }) {
  return new Promise((resolve) => {
    const request = http.request(url, { method, headers, signal, agent: false });
    const finish = (result) => {
      clearTimeout(timer);
      resolve(result);
      request.destroy();
    };
    const dropped = (error) => finish({ closed: error.code ?? error.message });
    const timer = setTimeout(finish, limit, { timedOut: true });

    request.on('error', dropped);
    request.on('response', (response) => {
      const chunks = [];
      response.on('data', (chunk) => chunks.push(chunk));
      response.on('error', dropped);
      response.on('end', () =>
        finish({ status: response.statusCode, headers: response.headers, text: Buffer.concat(chunks).toString() }),
      );
    });

    if (!Array.isArray(body)) return void request.end(body);
    const writeFrom = (i) =>
      i === body.length ? request.end() : request.write(body[i], () => setTimeout(writeFrom, 30, i + 1));
    writeFrom(0);
  });
}
