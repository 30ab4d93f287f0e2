// What another process has used, as Linux accounts for it.
import { readdirSync, readFileSync } from 'node:fs';

const TICKS_PER_SECOND = 100;

function cpuSeconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

/** The same to the nanosecond, for a process that is busy for only a few ticks. It misses threads that have ended. */
export function fineCpuSeconds(pid) {
  const nanoseconds = (thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8'), 10);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + nanoseconds(thread), 0) / 1e9;
}

/** Returns a function that gives the user and system CPU seconds that `processes` have used since this call. */
export function cpuMeter(processes, read = cpuSeconds) {
  const total = () => processes.reduce((sum, { pid }) => sum + read(pid), 0);
  const before = total();
  return () => total() - before;
}

/** `VmRSS` is all resident memory; `RssAnon` leaves out mapped files, which the kernel can drop. */
export function memoryKiB({ pid }, field = 'VmRSS') {
  return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);
}
