// The entry to the broker code. Importing it is cheap, since all that talks to a broker loads on first use.
import type { Job } from '../connectors/job.js';
import type { OffsetLookup } from '../migration/edits/offset-lookup.js';
import type { MirrorPlan } from '../migration/plan/model.js';
import type { BrokerAccess, BrokerOptions, CheckResult, JobKnowledge } from './model.js';
import { namesBrokers } from './servers.js';

export type * from './model.js';

/** Tells whether the options, or any of their cluster rules, name brokers. */
export function hasBrokers(options: BrokerAccess): boolean {
  return [options, ...(options.clusters ?? [])].some(namesBrokers);
}

/** Returns the connection to a mirror's copy. Like a rule's brokers, it takes the old ones' properties if it has none. */
export function copyConnection(connection: BrokerAccess, { mirror, mirrorConfig }: MirrorPlan): BrokerAccess {
  return {
    ...connection,
    clusters: [],
    bootstrapServers: mirror,
    commandConfig: mirrorConfig ?? connection.commandConfig,
  };
}

/** Compares a job's connector state, as it is in memory, with its brokers. It changes nothing on them. */
export async function checkJob(job: Job, options: BrokerOptions & JobKnowledge): Promise<CheckResult> {
  const [{ withBrokers }, { surveyJob }] = await Promise.all([import('./brokers.js'), import('./check.js')]);
  return withBrokers(options, async (brokers) => (await surveyJob(job, brokers, options)).result);
}

/** Returns a function that asks the brokers for offsets. Each call opens its own connections, and closes them. */
export function offsetLookup(options: BrokerAccess): OffsetLookup {
  return async (...question) => (await import('./lookup.js')).lookUpOffsets(options, ...question);
}
