import { runCommand } from '../support/command.js';

/** What `--print-config` prints, parsed. */
export async function settingsOf(t, args, options) {
  const { code, stdout, stderr } = await runCommand(t, [...args, '--print-config'], options);
  if (code !== 0) throw new Error(`The command failed: ${stderr}`);
  return JSON.parse(stdout);
}

/** Asserts that the command ends with one line that matches `expected`, and no more. */
export async function failsWith(t, args, expected, options) {
  const { code, stdout, stderr } = await runCommand(t, args, options);
  t.match({ code, stdout, stderr }, { code: 1, stdout: /^$/, stderr: /^perihelion: .+\n$/ }, args.join(' '));
  t.match(stderr, expected);
}

export const logLines = ({ output }) =>
  output.stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

export const utf16 = (text) => Buffer.from(text, 'utf16le');
