export const commandErrors = {
  INVALID_USAGE: (problem: string, command: string) => `${problem}. See ${command} --help.`,
  FILE_UNREADABLE: (file: string, reason: string) =>
    `${file} cannot be read: ${reason}. Check the path; a relative one in a config file starts at that file's folder.`,
  FILE_ENCODING: (file: string, line: number) =>
    `${file} is neither UTF-8 nor UTF-16 text at line ${line}. Save it as UTF-8.`,
  CONFIG_SYNTAX: (file: string, line: number, column: number, problem: string) =>
    `${file} is not valid JSON at line ${line}, column ${column}: ${problem}.`,
  PLUGIN_NOT_FOUND: (module: string, folder: string) =>
    `There is no file or installed package "${module}" in ${folder}. Give the file's path with its extension, or install the package there.`,
  MODULE_FAILED: (module: string, problem: string) => `${module} failed: ${problem}. Correct it and start again.`,
  MODULE_EXPORT: (module: string, example: string) =>
    `${module} lacks the right default export. Write it as: export default ${example}`,
  TLS_UNUSABLE: (reason: string) =>
    `The TLS key and certificate cannot be used (${reason}). Give a matching pair of PEM files as tls.key and tls.cert, and tls.passphrase if the key is encrypted.`,
  PORT_IN_USE: (host: string, port: number) =>
    `Port ${port} on ${host} is already in use. Stop what listens there, or choose another with --port.`,
  CANNOT_LISTEN: (host: string, port: number, reason: string) =>
    `Cannot listen on port ${port} of ${host} (${reason}). Give an address of this machine as --host, and a --port that this user may open.`,
};
