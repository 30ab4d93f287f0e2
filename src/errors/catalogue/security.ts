export const securityErrors = {};
