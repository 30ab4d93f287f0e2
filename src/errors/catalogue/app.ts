export const appErrors = {};
