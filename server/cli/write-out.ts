/** Waits until stdout has taken the text, so that a slow reader slows the command instead of filling memory. */
export function writeOut(text: string): Promise<void> {
  return new Promise((resolve, reject) =>
    process.stdout.write(text, (error) => (error ? reject(error) : resolve())),
  );
}
