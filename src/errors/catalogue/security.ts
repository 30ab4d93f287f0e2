export const securityErrors = {
  INVALID_KEY: (option: string, problem: string) =>
    `Tokens cannot use this ${option}: ${problem}. Give an RSA key of 2048 bits or more, a P-256, P-384 or P-521 key, or an Ed25519 key, as PEM or JWK text.`,
  KEY_SET_UNAVAILABLE: (url: string, problem: string) =>
    `Could not read the keys at ${url}: ${problem}. Check that jwksUrl answers with a JSON Web Key Set, and without a redirect.`,
  INVALID_SCHEMA: (pattern: string, problem: string) =>
    `The schema for ${pattern} cannot be used: ${problem}. Give a zod schema, or a JSON Schema of draft 07 or 2020-12.`,
  NO_SCHEMA: (channelId: string) =>
    `No payload schema covers ${channelId}. Name a channel within one of the patterns given to payloadSchemas.`,
  SCHEMAS_NOT_INSTALLED: () =>
    "These payload schemas belong to no server yet. Add them to a server's extensions before you use a channel of theirs.",
  PAYLOAD_INVALID: (channelId: string, problem: string) =>
    `The data for ${channelId} does not fit its schema: ${problem}. Correct the data or the schema.`,
};
