// What a cutover has done and is about to do. Each entry is a new file with the whole state. A store creates a file only
// once, so of two runs that write the same entry one fails, and that is also the lock.

import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { z } from 'zod';
import { hasCode, PscMigrateError } from '../errors.js';
import { isRunning } from '../storage/local/files.js';
import { baseName, child } from '../storage/location.js';
import type { Storage } from '../storage/storage.js';
import { type StoreEntry, wholeFile } from '../storage/store.js';
import { duration, tryJson } from '../words.js';
import { refused } from './model.js';
import { type JournalState, journalStateSchema } from './steps/state.js';

const FORMAT = 'psc-migrate-journal';
/** A run writes at least this often. One that has been silent for four times as long is taken for dead. */
const HEARTBEAT_MS = 10_000;
const LEASE_MS = 4 * HEARTBEAT_MS;

/** The schema of one file of the journal. */
export const journalEntrySchema = z.object({
  format: z.literal(FORMAT),
  version: z.literal(1),
  at: z.string(),
  /** The run that holds the lock. It is absent once that run has ended. */
  owner: z.object({ host: z.string(), pid: z.number(), token: z.string() }).optional(),
  state: journalStateSchema,
});

type JournalEntry = z.output<typeof journalEntrySchema>;

/** Returns 32 random hexadecimal digits, as Flink takes them for a job id or a trigger id. */
export function newId(): string {
  return randomBytes(16).toString('hex');
}

/** The tokens of this process's runs that hold a lock. */
const tokens = new Set<string>();

export class Journal {
  private readonly token = newId();
  private writing: Promise<void> = Promise.resolve();
  private readonly heartbeat = setInterval(() => this.write({}).catch(() => undefined), HEARTBEAT_MS).unref();
  /** Set once another run has taken over. */
  superseded = false;
  /** How the attempt before this one was left, if it never stopped the job. */
  abandoned: JournalState | undefined;

  private constructor(
    private readonly storage: Storage,
    private readonly folder: string,
    private count: number,
    public state: JournalState,
  ) {
    tokens.add(this.token);
  }

  /**
   * Takes the lock, and returns the journal. A cutover that never stopped its job leaves nothing to go on with, so a
   * new attempt begins.
   */
  static async open(storage: Storage, folder: string): Promise<Journal> {
    const { entry, file, count } = await lastEntry(storage, folder);
    if (entry?.owner && isAlive(entry.owner) && Date.now() - (file?.modified ?? 0) < LEASE_MS)
      throw locked(entry.owner);
    const begun = entry && !['prepare', 'given-up'].includes(entry.state.step) ? entry.state : undefined;
    const journal = new Journal(
      storage,
      folder,
      count,
      begun ?? { step: 'prepare', attempt: `attempt-${count + 1}`, newJobId: newId(), fallbackJobId: newId() },
    );
    journal.abandoned = begun ? undefined : entry?.state;
    await journal.write({}).catch((error: unknown) => {
      journal.stop();
      throw error;
    });
    return journal;
  }

  /** Changes `state` at once, and resolves when that is stored. */
  write(changes: Partial<JournalState>): Promise<void> {
    this.state = { ...this.state, ...changes };
    return this.append({ host: hostname(), pid: process.pid, token: this.token });
  }

  /** Stores `state` as the next entry, after those that are still being written. An entry without an owner frees the lock. */
  private append(owner: JournalEntry['owner']): Promise<void> {
    const entry: JournalEntry = { format: FORMAT, version: 1, at: new Date().toISOString(), owner, state: this.state };
    this.writing = this.writing
      .catch(() => undefined)
      .then(async () => {
        try {
          if (this.superseded) throw locked();
          await this.storage.create(
            child(this.folder, `${String(this.count + 1).padStart(6, '0')}.json`),
            Buffer.from(`${JSON.stringify(entry)}\n`),
          );
          this.count++;
        } catch (error) {
          this.superseded ||= hasCode(error, 'OUTPUT_EXISTS');
          throw this.superseded ? locked() : error;
        }
      });
    return this.writing;
  }

  /** Gives the lock up. If that cannot be written, the lock ends with this process or with its lease. */
  async close(): Promise<void> {
    this.stop();
    await this.append(undefined).catch(() => undefined);
  }

  private stop(): void {
    clearInterval(this.heartbeat);
    tokens.delete(this.token);
  }
}

/** Returns the last whole entry, and the highest number that is taken. */
async function lastEntry(
  storage: Storage,
  folder: string,
): Promise<{ entry?: JournalEntry; file?: StoreEntry; count: number }> {
  const files = ((await storage.stat(folder)) ? await storage.list(folder) : [])
    .filter(({ location }) => /^\d+\.json$/.test(baseName(location)))
    .sort((a, b) => (a.location < b.location ? 1 : -1));
  const count = Number.parseInt(baseName(files[0]?.location ?? '0'), 10);
  for (const file of files) {
    // A kill may have cut the last entry short, and its step was then not begun.
    const json = tryJson<{ version?: unknown }>((await storage.read(wholeFile(file))).toString());
    if (json === undefined) continue;
    const entry = journalEntrySchema.safeParse(json).data;
    if (entry) return { entry, file, count };
    throw new PscMigrateError(
      'INVALID_FILE',
      `The journal ${json?.version === 1 ? 'is damaged' : 'is not of version 1'}.`,
      'Go on with the release of psc-migrate that wrote it.',
      { file: file.location },
    );
  }
  return { count };
}

/** Returns where a journal stands, without taking its lock. */
export async function lastState(storage: Storage, folder: string): Promise<JournalState | undefined> {
  return (await lastEntry(storage, folder)).entry?.state;
}

/** Tells whether a lock's owner may still run. A process on another machine cannot be seen, and counts as alive. */
function isAlive({ host, pid, token }: NonNullable<JournalEntry['owner']>): boolean {
  if (host !== hostname()) return true;
  return pid === process.pid ? tokens.has(token) : isRunning(pid);
}

function locked(owner?: JournalEntry['owner']): PscMigrateError {
  return refused(
    `Another cutover of this job is under way${owner ? `, in process ${owner.pid} on ${owner.host}` : ''}.`,
    `Let it finish. If it has died on another machine, run again in ${duration(LEASE_MS)}.`,
  );
}
