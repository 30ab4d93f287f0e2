// Loaded before each test file. tap forces its loader on every process that a test spawns, whatever `env` says,
// for coverage that we do not collect. That slows each start, and breaks the compiler's launcher.
globalThis[Symbol.for('process-on-spawn@*:singletonId')]?.listeners.splice(0);
delete process.env.NODE_OPTIONS;
