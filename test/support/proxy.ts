import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { connect, createServer as createTcpServer } from 'node:net';

/** An HTTP server on loopback. */
export async function serve(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    close() {
      server.closeAllConnections();
      return once(server.close(), 'close');
    },
  };
}

export interface Fault {
  /** Answers in the server's place. */
  answer?: { status: number; body?: string; headers?: Record<string, string> };
  /** Drops the connection: at once, after the server has acted, or after so many bytes of either body. */
  drop?: 'request' | 'answer' | { sent: number } | { received: number };
  /** Runs before the request is passed on. */
  before?: () => unknown;
}

export type FaultyProxy = Awaited<ReturnType<typeof startProxy>>;

/** Stands before a loopback server, counts what passes, and injects faults. Redirects lead through it too. */
export async function startProxy(upstream: string) {
  const redirects = new Map();
  let rules = [];
  const requests = [];
  const server = await serve(async (request, response) => {
    const seen = { line: `${request.method} ${request.url}`, headers: request.headers, sent: 0, received: 0 };
    requests.push(seen);
    const rule = rules.find(({ pattern, times }) => times > 0 && pattern.test(seen.line));
    if (rule) rule.times--;
    const { answer, drop, before }: Fault = rule?.fault ?? {};
    const hangUp = () => request.socket.destroy();
    await before?.();
    if (drop === 'request' || request.socket.destroyed) return hangUp();
    if (answer)
      return request.resume().on('end', () => response.writeHead(answer.status, answer.headers).end(answer.body));
    const { method, headers, url: path } = request;
    const onward = forward(redirects.get(path) ?? upstream, { method, headers, path, agent: false }, (reply) => {
      if (drop === 'answer') return reply.resume().on('end', hangUp);
      if (reply.statusCode === 307) {
        const { origin, pathname, search } = new URL(reply.headers.location);
        if (!/^http:\/\/(localhost|127\.0\.0\.1):/.test(origin)) throw new Error(`${origin} is not on loopback.`);
        redirects.set(pathname + search, origin);
        reply.headers.location = server.url + pathname + search;
      }
      response.writeHead(reply.statusCode, reply.headers);
      reply.on('error', hangUp).on('data', (chunk) => {
        const room = (drop?.received ?? Number.POSITIVE_INFINITY) - seen.received;
        seen.received += Math.min(room, chunk.length);
        if (chunk.length < room) return response.write(chunk);
        reply.removeAllListeners('data').removeAllListeners('end').pause();
        response.write(chunk.subarray(0, room), () => request.socket.end());
      });
      reply.on('end', () => response.end());
    });
    onward.on('error', hangUp);
    response.on('close', () => onward.destroy());
    request.on('data', (chunk) => {
      seen.sent += chunk.length;
      if (seen.sent > (drop?.sent ?? Number.POSITIVE_INFINITY)) hangUp();
    });
    request.pipe(onward);
  });
  const matching = (pattern = /^/) => requests.filter(({ line }) => pattern.test(line));
  return {
    ...server,
    /** Patterns match `METHOD /path?query`. */
    matching,
    /** The bytes of bodies, both ways. */
    bytes: (pattern = /^/) => matching(pattern).reduce((sum, { sent, received }) => sum + sent + received, 0),
    inject(pattern: RegExp, fault: Fault, times = 1) {
      rules.push({ pattern, fault, times });
    },
    /** The patterns of faults that were to happen a number of times, and have not. */
    unused: () => rules.filter(({ times }) => times > 0 && Number.isFinite(times)).map(({ pattern }) => pattern),
    reset() {
      rules = [];
      requests.length = 0;
    },
  };
}

/** Passes connections on to a loopback port, and while `cut` is set drops them all. `delay` holds back all data. */
export async function startTcpProxy(port: number, upstream: () => number) {
  const sockets = new Set();
  let [cut, delayMs] = [false, 0];
  const server = createTcpServer((socket) => {
    if (cut) return socket.destroy();
    const pair = [socket, connect(upstream(), '127.0.0.1')];
    for (const [index, one] of pair.entries()) {
      sockets.add(one);
      one.on('error', () => undefined).on('close', () => pair[1 - index].destroy());
      one.on('data', (chunk) => {
        one.pause();
        setTimeout(() => pair[1 - index].write(chunk, () => one.resume()), delayMs);
      });
    }
  }).listen(port, '127.0.0.1');
  await once(server.unref(), 'listening');
  return {
    delay(ms: number) {
      delayMs = ms;
    },
    cut(value = true) {
      cut = value;
      if (cut) for (const socket of sockets) socket.destroy();
    },
  };
}
