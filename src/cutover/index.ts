// Sets a cutover up: its clusters, its journal, and who starts its jobs.
import { holdConnections } from '../broker/brokers.js';
import { readText } from '../documents/text.js';
import { usage } from '../errors.js';
import { parseFlinkCommand } from '../job-graph/capture/command.js';
import { child, normalise } from '../storage/location.js';
import { Storage } from '../storage/storage.js';
import { commandControl } from './command-control.js';
import { wordsOf } from './command-line.js';
import { type Context, type Control, type Graphs, Log } from './context.js';
import { Flink } from './flink/rest.js';
import { Journal } from './journal.js';
import type { CutoverResult, CutoverSettings } from './model.js';
import { restControl } from './rest-control.js';
import { runCutover } from './run.js';

export interface Surroundings
  extends Pick<Context, 'operations' | 'files' | 'brokers' | 'rewrite' | 'acceptDataLoss' | 'signal'> {
  /** From job files. */
  readonly graphs?: Graphs;
  readonly strict: boolean;
}

export async function startCutover(
  settings: CutoverSettings,
  { graphs, strict, ...surroundings }: Surroundings,
): Promise<CutoverResult> {
  const { flinkTimeoutMs = 120_000, confirmTimeoutMs = 600_000, maxRestarts = 3, dryRun, confirm } = settings;
  const jobId = settings.jobId.toLowerCase();
  if (!/^[0-9a-f]{32}$/.test(jobId))
    throw usage(`"${settings.jobId}" is no job id.`, 'Give all 32 digits, as flink list prints them.');
  if (!(flinkTimeoutMs > 0 && confirmTimeoutMs > 0 && maxRestarts >= 1))
    throw usage('A timeout or the number of restarts is not above 0.', 'Give a higher one.');
  const controlOf = chooseControl(settings, graphs, confirmTimeoutMs);
  const [ca, identity] = await Promise.all(
    [settings.flinkCa, settings.flinkCert].map((file) => file && readText(file, surroundings.files)),
  );
  const authorization = settings.authorization ?? process.env.FLINK_AUTHORIZATION;
  const old = new Flink(settings.flink, { authorization, ca, identity }, flinkTimeoutMs);
  const other = new Flink(
    settings.newFlink ?? settings.flink,
    { authorization: settings.newAuthorization ?? process.env.NEW_FLINK_AUTHORIZATION ?? authorization, ca, identity },
    flinkTimeoutMs,
  );
  const storage = new Storage(surroundings.files);
  const folder = child(normalise(settings.savepoints), `cutover-${jobId}`);
  const journal = await Journal.open(storage, child(folder, 'journal'));
  const context: Context = {
    ...surroundings,
    clusters: { old, new: other.name === old.name ? old : other },
    jobId,
    folder,
    storage,
    journal,
    log: new Log(settings.onStep),
  };
  try {
    return await holdConnections(() =>
      runCutover(context, {
        confirmTimeoutMs,
        maxRestarts,
        dryRun,
        confirm,
        strict,
        submits: settings.startWith === undefined,
        control: () => controlOf(context),
      }),
    );
  } finally {
    old.close();
    other.close();
    await journal.close();
  }
}

function chooseControl(
  { command, oldCommand, startWith, stopWith, timeoutMs }: CutoverSettings,
  graphs: Graphs | undefined,
  waitMs: number,
): (context: Context) => Promise<Control> {
  if (startWith !== undefined || stopWith !== undefined) {
    if (startWith === undefined || stopWith === undefined || !graphs || command?.length || oldCommand !== undefined)
      throw usage(
        '--start-with, --stop-with and --job go together, and take the place of both flink run commands.',
        'Give those three, or --old-command and -- flink run ...',
      );
    return async (context) => commandControl(context, graphs, { startWith, stopWith }, waitMs);
  }
  if (!command?.length || oldCommand === undefined || graphs)
    throw usage(
      "A cutover needs both jobs' commands, which it captures itself, so it takes no job file.",
      "Give --old-command 'flink run ...', and the new command after --.",
    );
  const commands = { new: wordsOf(command), old: wordsOf(oldCommand) };
  for (const words of Object.values(commands)) parseFlinkCommand(words);
  return (context) => restControl(context, commands, timeoutMs);
}
