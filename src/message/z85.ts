// Z85 (ZeroMQ RFC 32) as CometD uses it: a last group of n bytes takes n + 1 characters.

const ALPHABET = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#';
const DIGITS = Int8Array.from({ length: 128 }, (_, code) => ALPHABET.indexOf(String.fromCharCode(code)));

export function encodeZ85(bytes: Uint8Array): string {
  const groups = Math.ceil(bytes.length / 4);
  const text = Buffer.allocUnsafe(groups * 5);
  for (let group = 0; group < groups; group++) {
    let value = 0;
    for (let at = group * 4; at < group * 4 + 4; at++) value = value * 256 + (bytes[at] ?? 0);
    for (let at = group * 5 + 4; at >= group * 5; at--) {
      text[at] = ALPHABET.charCodeAt(value % 85);
      value = Math.floor(value / 85);
    }
  }
  return text.toString('latin1', 0, bytes.length + groups);
}

/** The bytes, or undefined if `text` is not Z85. */
export function decodeZ85(text: string): Uint8Array | undefined {
  if (text.length % 5 === 1) return undefined;
  const groups = Math.ceil(text.length / 5);
  const bytes = new Uint8Array(text.length - groups);
  for (let group = 0; group < groups; group++) {
    let value = 0;
    for (let at = group * 5; at < group * 5 + 5; at++) {
      // Padding with the highest digit makes up for what the encoder cut off.
      const digit = at < text.length ? (DIGITS[text.charCodeAt(at)] ?? -1) : 84;
      if (digit < 0) return undefined;
      value = value * 85 + digit;
    }
    if (value >= 2 ** 32) return undefined;
    // A typed array ignores the writes past its end.
    for (let byte = 0; byte < 4; byte++) bytes[group * 4 + byte] = value >>> (24 - 8 * byte);
  }
  return bytes;
}
