import type { Progress } from '../index.js';
import { byteSize, duration } from '../words.js';

const QUIET_MS = 1000;
const EVERY_MS = { terminal: 100, log: 5000 };
const BAR_WIDTH = 24;
const CLEAR_LINE = '\r\x1b[K';

interface Stream {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

/** Shows work that has taken over a second: as a bar on a terminal, and as a line now and then elsewhere. */
export function showProgress(stream: Stream, now = Date.now): { onProgress(progress: Progress): void; end(): void } {
  const terminal = stream.isTTY && process.env.TERM !== 'dumb';
  let started: number | undefined;
  let shown: number | undefined;
  return {
    onProgress({ phase, bytes, totalBytes }) {
      const time = now();
      started ??= time;
      if (
        totalBytes === 0 ||
        time < (shown === undefined ? started + QUIET_MS : shown + EVERY_MS[terminal ? 'terminal' : 'log'])
      )
        return;
      shown = time;
      const share = Math.min(1, bytes / totalBytes);
      const rate = (1000 * bytes) / (time - started);
      const left = rate > 0 ? `, ${duration((1000 * Math.max(0, totalBytes - bytes)) / rate)} left` : '';
      const bar = terminal ? ` [${'#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '.')}]` : '';
      const line = `${phase === 'write' ? 'Writing' : 'Verifying'}${bar} ${byteSize(bytes)} of ${byteSize(totalBytes)}, ${byteSize(rate)}/s${left}`;
      stream.write(terminal ? CLEAR_LINE + line.slice(0, (stream.columns || 80) - 1) : `${line}\n`);
    },
    end() {
      if (terminal && shown !== undefined) stream.write(CLEAR_LINE);
    },
  };
}
