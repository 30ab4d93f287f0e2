export const coreErrors = {
  INVALID_OPTIONS: (subject: string, problem: string) => `Invalid ${subject}: ${problem}.`,
  INVALID_ARGUMENT: (name: string, expected: string) => `Pass ${expected} as ${name}.`,
  NOT_JSON: (subject: string, problem: string) =>
    `${subject} is not JSON: ${problem}. Use only plain objects, arrays, strings, finite numbers, booleans and null.`,
};
