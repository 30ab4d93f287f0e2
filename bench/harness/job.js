// The child's side of `Scope.run`: a job comes in as an argument, and its figures go out as JSON.

export async function runJob(measure) {
  const figures = await measure(JSON.parse(process.argv[2]));
  process.stdout.write(JSON.stringify(figures), () => process.exit(0));
}
