/** Resolves at Ctrl-C. The listeners stay, as the same signal often comes twice: from the terminal and from npm. */
export function untilStopped(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => resolve());
  });
}
