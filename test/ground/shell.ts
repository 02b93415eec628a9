import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

const DONE = '--- the script ended ---';

/** One `sh` that keeps its variables from script to script, and ends at the first command that fails. */
export function startShell(cwd: string, env: Record<string, string>) {
  const child = spawn('sh', ['-eu'], { cwd, env: { ...process.env, ...env } });
  const exited = once(child, 'exit');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  child.stdin.on('error', () => undefined).write('exec 2>&1\n');

  return {
    /** Gives all that the script printed. */
    async run(script: string) {
      // `-e` lets a failure on the left of `&&` pass.
      child.stdin.write(`{\n${script}\n} </dev/null\n[ $? = 0 ]\necho '${DONE}'\n`);
      const output: string[] = [];
      for (let line = await lines.next(); line.value !== DONE; line = await lines.next()) {
        if (line.done) throw new Error(`This failed:\n${script}\n${output.join('\n')}`);
        output.push(line.value);
      }
      return output.join('\n');
    },
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
