// What another process has used, as Linux accounts for it.
import { readFileSync } from 'node:fs';

const TICKS_PER_SECOND = 100;

function cpuSeconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

/** Returns a function that gives the user and system CPU seconds that `processes` have used since this call. */
export function cpuMeter(processes) {
  const total = () => processes.reduce((sum, { pid }) => sum + cpuSeconds(pid), 0);
  const before = total();
  return () => total() - before;
}

/** `VmRSS` is all resident memory; `RssAnon` leaves out mapped files, which the kernel can drop. */
export function memoryKiB({ pid }, field = 'VmRSS') {
  return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);
}
