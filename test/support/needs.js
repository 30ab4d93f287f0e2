import { spawnSync } from 'node:child_process';

/**
 * Options for a test that needs `program`. Without it the test is skipped with a notice, and under CI it fails.
 * They are not `{}` otherwise, because tap keeps a test's function in its options, and tests would run each other's.
 */
export function needs(program, isInstalled = spawnSync(program, ['-v']).status === 0) {
  if (isInstalled) return undefined;
  if (process.env.CI) throw new Error(`${program} is not on the PATH, and CI must run the tests that need it.`);
  return { skip: `${program} is not on the PATH` };
}
