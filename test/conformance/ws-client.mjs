// A small RFC 6455 client over node:net: no TLS, no extensions, no subprotocols.
import { createHash, randomBytes } from 'node:crypto';
import { EventEmitter } from 'node:events';
import net from 'node:net';

const ACCEPT_GUID = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';
const OPCODE = { continuation: 0, text: 1, binary: 2, close: 8, ping: 9, pong: 10 };
const ABNORMAL_CLOSURE = 1006;

function encodeFrame(opcode, payload, fin) {
  const extra = payload.length < 126 ? 0 : payload.length < 65536 ? 2 : 8;
  const head = Buffer.alloc(2 + extra);
  head[0] = (fin ? 0x80 : 0) | opcode;
  head[1] = 0x80 | (extra === 0 ? payload.length : extra === 2 ? 126 : 127);
  if (extra === 2) head.writeUInt16BE(payload.length, 2);
  if (extra === 8) head.writeBigUInt64BE(BigInt(payload.length), 2);
  const mask = randomBytes(4);
  return Buffer.concat([head, mask, payload.map((byte, i) => byte ^ mask[i & 3])]);
}

/** The first frame in `buffer`, or null while it is incomplete. Server frames are unmasked. */
function decodeFrame(buffer) {
  if (buffer.length < 2) return null;
  const short = buffer[1] & 0x7f;
  const start = short < 126 ? 2 : short === 126 ? 4 : 10;
  if (buffer.length < start) return null;
  const end =
    start + (short < 126 ? short : short === 126 ? buffer.readUInt16BE(2) : Number(buffer.readBigUInt64BE(2)));
  if (buffer.length < end) return null;
  return { fin: buffer[0] >= 0x80, opcode: buffer[0] & 0x0f, payload: buffer.subarray(start, end), end };
}

/** Emits 'text' (string), 'binary' (Buffer), 'pong' (string) and, once, 'close' (code). */
export class WsClient extends EventEmitter {
  closeCode = null;
  #socket;
  #buffer = Buffer.alloc(0);
  #fragments = [];

  /** Performs the opening handshake; rejects if it is refused or takes over `limit` ms. */
  open(url, { headers, limit, signal }) {
    const { hostname, host, port, pathname, search } = new URL(url);
    const key = randomBytes(16).toString('base64');
    const accept = createHash('sha1')
      .update(key + ACCEPT_GUID)
      .digest('base64');
    const fields = {
      Host: host,
      Upgrade: 'websocket',
      Connection: 'Upgrade',
      'Sec-WebSocket-Key': key,
      'Sec-WebSocket-Version': 13,
      ...headers,
    };
    const lines = [`GET ${pathname}${search} HTTP/1.1`, ...Object.entries(fields).map((pair) => pair.join(': '))];

    return new Promise((resolve, reject) => {
      const socket = (this.#socket = net.connect({
        host: hostname.replace(/^\[|\]$/g, ''),
        port: port || 80,
        noDelay: true,
        signal,
      }));
      const timer = setTimeout(() => socket.destroy(new Error(`no answer within ${limit} ms`)), limit);
      let upgraded = false;
      let reason = 'connection closed';

      socket.on('error', (error) => (reason = error.message));
      socket.on('close', () => {
        clearTimeout(timer);
        reject(new Error(`websocket upgrade: expected 101, actual ${reason}`));
        this.#closed(ABNORMAL_CLOSURE);
      });
      socket.on('data', (chunk) => {
        this.#buffer = Buffer.concat([this.#buffer, chunk]);
        if (!upgraded) {
          const end = this.#buffer.indexOf('\r\n\r\n');
          if (end < 0) return;
          const head = this.#buffer.toString('latin1', 0, end);
          if (!head.startsWith('HTTP/1.1 101') || !head.includes(accept))
            return void socket.destroy(new Error(head.split('\r\n')[0]));
          this.#buffer = this.#buffer.subarray(end + 4);
          upgraded = true;
          clearTimeout(timer);
          resolve(this);
        }
        this.#readFrames();
      });
      socket.write(`${lines.join('\r\n')}\r\n\r\n`);
    });
  }

  /** Sends one text message; several parts travel as fragments of it. */
  send(...parts) {
    parts.forEach((part, i) => this.#write(i ? OPCODE.continuation : OPCODE.text, part, i === parts.length - 1));
  }

  ping(text) {
    this.#write(OPCODE.ping, text);
  }

  /** Starts the closing handshake with status 1000. */
  close() {
    this.#write(OPCODE.close, [0x03, 0xe8]);
    this.#socket.end();
  }

  /** Drops the TCP connection with no closing handshake. */
  destroy() {
    this.#socket.destroy();
  }

  #write(opcode, payload, fin = true) {
    if (this.#socket.writable) this.#socket.write(encodeFrame(opcode, Buffer.from(payload), fin));
  }

  #readFrames() {
    for (let frame; (frame = decodeFrame(this.#buffer));) {
      this.#buffer = this.#buffer.subarray(frame.end);
      if (frame.opcode === OPCODE.ping) this.#write(OPCODE.pong, frame.payload);
      else if (frame.opcode === OPCODE.pong) this.emit('pong', frame.payload.toString());
      else if (frame.opcode === OPCODE.close) {
        this.close();
        this.#closed(frame.payload.length >= 2 ? frame.payload.readUInt16BE() : 1005);
      } else this.#readData(frame);
    }
  }

  #readData(frame) {
    this.#fragments.push(frame);
    if (!frame.fin) return;
    const frames = this.#fragments.splice(0);
    const data = Buffer.concat(frames.map((f) => f.payload));
    if (frames[0].opcode === OPCODE.text) this.emit('text', data.toString());
    else this.emit('binary', data);
  }

  #closed(code) {
    if (this.closeCode !== null) return;
    this.closeCode = code;
    this.emit('close', code);
  }
}
