// Flink settings that a job, a cluster or a manifest may hold, under the names of each release.

/** Returns the value of one of Flink's configuration keys, if it is set. */
export type FlinkSettingLookup = (key: string) => string | undefined;

/** Returns the folder that is set for checkpoints, under the key's new name or its old one. */
export function checkpointFolderSetting(setting: FlinkSettingLookup): string | undefined {
  return setting('execution.checkpointing.dir') ?? setting('state.checkpoints.dir');
}

/** Returns the state backend that is set, under the key's new name or its old one. */
export function backendSetting(setting: FlinkSettingLookup): string | undefined {
  return setting('state.backend.type') ?? setting('state.backend');
}

/** Returns `rocksdb`, `forst` or `hashmap` for Flink's own backends by any of their names, and any other name as it is. */
export function backendNamed(name: string | undefined): string | undefined {
  if (!name) return undefined;
  if (/rocksdb/i.test(name)) return 'rocksdb';
  if (/forst/i.test(name)) return 'forst';
  return /hashmap|^filesystem$|^jobmanager$|^(Fs|Memory)StateBackend$/i.test(name) ? 'hashmap' : name;
}

/** The keys that say whether a job claims the snapshot that it restores. Flink 1.20 has brought the first, and prefers it. */
export const RESTORE_MODE_KEYS = ['execution.state-recovery.claim-mode', 'execution.savepoint-restore-mode'];

/** Tells whether a job owns, and later deletes, the snapshot that it restores. */
export function claimsSnapshot(setting: FlinkSettingLookup): boolean {
  const mode = RESTORE_MODE_KEYS.map((key) => setting(key)).find((value) => value !== undefined);
  return mode?.toUpperCase() === 'CLAIM';
}
