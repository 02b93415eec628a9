// node examples/prepare-restore.js <snapshot> <cluster URI> [folder for migrated copies]
import { PscMigrateError, prepareRestore } from 'psc-migrate';

const [snapshot = '', clusterUri, outputFolder] = process.argv.slice(2);

try {
  const path = await prepareRestore(snapshot, { clusterUri, outputFolder, signal: AbortSignal.timeout(600_000) });
  console.log(`execution.savepoint.path: ${path}`);
} catch (error) {
  if (!(error instanceof PscMigrateError)) throw error;
  // Starting without state would lose or repeat records, so the job must not start.
  console.error(`${error.code}: ${error.message} ${error.remedy}`);
  process.exitCode = 1;
}
