export const taskErrors = {};
