// `fleet`, joined to the operation that it runs.
import type { FleetOptions, FleetResult, FleetStatusOptions } from '../fleet/model.js';
import { migrate } from './rewrite.js';

/** Migrates what is left of a manifest's jobs. A job's failure is its verdict, and is not thrown. */
export async function fleet(manifest: string, options: FleetOptions = {}): Promise<FleetResult> {
  return (await import('../fleet/run.js')).runFleet(manifest, options, migrate);
}

/** Tells what the ledger knows of a manifest's jobs, also during a run. It opens no snapshot. */
export async function fleetStatus(manifest: string, options: FleetStatusOptions = {}): Promise<FleetResult> {
  return (await import('../fleet/run.js')).readStatus(manifest, options);
}
