type LogMethod = (details: object, message: string) => void;

/** The part of pino's interface that the server uses. Errors go in `details.err`. */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

/** For a server that was given no logger: problems still have to reach someone. */
export const consoleLogger: Logger = {
  debug: () => {},
  info: () => {},
  warn: (details, message) => console.warn('perihelion:', message, details),
  error: (details, message) => console.error('perihelion:', message, details),
};
