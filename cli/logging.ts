import { type FastifyRequest, type FastifyServerOptions, LogController } from 'fastify';
import type { Settings } from './settings/schema.js';

/** Whoever holds one of these can act as someone else. Plugins log whole messages, and errors carry requests. */
const CREDENTIALS = ['token', 'clientId', 'authorization', 'Authorization', 'cookie', 'cookies', 'rawPacket'];
const DEPTHS = ['', '*.', '*.*.', '*.*.*.'];
const JSON_WEB_TOKEN = /\beyJ[\w-]+\.[\w-]+\.[\w-]*/g;
const HIDDEN = '***';

/** Leaves out Fastify's lines about single requests that went well, and its own about listening. */
class Terse extends LogController {
  override incomingRequest(): void {}
  override requestCompleted(): void {}
  override routeNotFound(): void {}
  override serverListening(): void {}
}

/** Fastify's options for a log on standard output: readable on a terminal, and a JSON object a line otherwise. */
export async function logOptions(
  level: Settings['logLevel'],
): Promise<Pick<FastifyServerOptions, 'logger' | 'logController'>> {
  return {
    logController: new Terse(),
    logger: {
      level,
      ...(process.stdout.isTTY && { stream: await readableStream() }),
      redact: { paths: DEPTHS.flatMap((depth) => CREDENTIALS.map((name) => depth + name)), censor: HIDDEN },
      hooks: { streamWrite: (line) => line.replace(JSON_WEB_TOKEN, HIDDEN) },
      serializers: {
        // The query of a JSONP request holds its messages.
        req: ({ method, url, ip }: FastifyRequest) => ({ method, url: url?.split('?')[0], remoteAddress: ip }),
      },
    },
  };
}

async function readableStream(): Promise<NodeJS.WritableStream> {
  const { build } = await import('pino-pretty');
  return build({ sync: true, singleLine: true, ignore: 'pid,hostname', translateTime: 'SYS:HH:MM:ss' });
}
