import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync, statSync } from 'node:fs';
// The module hooks load this file on a thread of their own, so it must not load the whole core.
import { errorOf, messageOf } from '../../src/errors/index.js';

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'this user has no permission',
};

/** Reads UTF-8 or UTF-16, with or without a byte-order mark. Other code pages cannot be told apart, and are refused. */
export function readText(file: string): string {
  const bytes = readBytes(file);
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/^\uFEFF+/, '');
  const isDamaged = encoding === 'utf-8' ? !isUtf8(bytes) : bytes.length % 2 === 1;
  const fault = isDamaged ? text.indexOf('\uFFFD') : text.indexOf('\0');
  if (fault >= 0) throw errorOf('FILE_ENCODING', file, positionIn(text, fault).line);
  return text;
}

export function readBytes(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw errorOf('FILE_UNREADABLE', file, REASONS[codeOf(error)] ?? messageOf(error));
  }
}

export function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}

export function encodingOf([first, second]: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' {
  // JSON, JavaScript and PEM begin with an ASCII character, so a zero byte beside it shows UTF-16 without a mark.
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return (first === 0xff && second === 0xfe) || second === 0 ? 'utf-16le' : 'utf-8';
}

/** Both count from 1, as editors do. */
export function positionIn(text: string, offset: number): { line: number; column: number } {
  const lines = text.slice(0, offset).split(/\r\n?|\n/);
  return { line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
}

/** The code of one of Node's errors. */
export function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException | undefined)?.code ?? '';
}
