// Standard output and error. Node's streams for them take longer to load than a usual migration, so they are a fallback.
import fs from 'node:fs';

export type Channel = 'stdout' | 'stderr';

const DESCRIPTORS = { stdout: 1, stderr: 2 } as const;
/** A channel stays with its stream once that holds bytes, which keeps the order. A Windows console needs the stream. */
const streamed = new Set<Channel>();

/** `psc-migrate inspect ... | head` closes the pipe early, which is no failure of ours. */
function failed({ code }: NodeJS.ErrnoException): void {
  if (code !== 'EPIPE') process.exitCode = 2;
}

export function print(channel: Channel, data: string | Buffer): void {
  let rest = typeof data === 'string' ? Buffer.from(data) : data;
  try {
    while (rest.length > 0 && !streamed.has(channel) && process.platform !== 'win32')
      rest = rest.subarray(fs.writeSync(DESCRIPTORS[channel], rest));
  } catch (error) {
    // A pipe that is full and does not block needs the stream's queue.
    if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') {
      failed(error as NodeJS.ErrnoException);
      return;
    }
  }
  if (rest.length === 0) return;
  if (!streamed.has(channel)) process[channel].on('error', failed);
  streamed.add(channel);
  process[channel].write(rest);
}

export function allPrinted(): boolean {
  return streamed.size === 0;
}

/** The width of the terminal that takes escape codes on a channel, if there is one. */
export function terminalColumns(channel: Channel): number | undefined {
  return process[channel].isTTY && process.env.TERM !== 'dumb' ? process[channel].columns || 80 : undefined;
}
