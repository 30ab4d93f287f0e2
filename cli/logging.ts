import { type Logger, pino } from 'pino';
import type { Settings } from './settings/schema.js';

/** Whoever holds one of these can act as someone else. Plugins log whole messages, and errors carry requests. */
const CREDENTIALS = ['token', 'clientId', 'authorization', 'Authorization', 'cookie', 'cookies', 'rawPacket'];
const DEPTHS = ['', '*.', '*.*.', '*.*.*.'];
const JSON_WEB_TOKEN = /\beyJ[\w-]+\.[\w-]+\.[\w-]*/g;
const HIDDEN = '***';

/** A log on standard output: readable on a terminal, and a JSON object a line otherwise. */
export async function createLog(level: Settings['logLevel']): Promise<Logger> {
  const options = {
    level,
    redact: { paths: DEPTHS.flatMap((depth) => CREDENTIALS.map((name) => depth + name)), censor: HIDDEN },
    hooks: { streamWrite: (line: string) => line.replace(JSON_WEB_TOKEN, HIDDEN) },
  };
  return pino(options, process.stdout.isTTY ? await readableStream() : undefined);
}

async function readableStream(): Promise<NodeJS.WritableStream> {
  const { build } = await import('pino-pretty');
  return build({ sync: true, singleLine: true, ignore: 'pid,hostname', translateTime: 'SYS:HH:MM:ss' });
}
