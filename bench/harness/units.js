/** Every figure that a driver or a workload reports, with the words printed after it. */
export const UNITS = {
  perCpuSecond: 'deliveries/CPU-s',
  roundP50: 'ms/round p50',
  roundP99: 'ms/round p99',
  kibPerSession: 'KiB/session',
};
