// What every call does with the options that name a mirror.
import { type BrokerAccess, copyConnection, hasBrokers } from '../broker/index.js';
import { usage } from '../errors.js';
import { copyTopicRules } from '../migration/plan/clusters.js';
import type { MirrorPlan, Plan } from '../migration/plan/model.js';

/** Tells whether the options name a mirror, and refuses the settings of one that is not named. */
export function hasMirror({ mirror, mirrorConfig, mirrorTopics = [], offsetSyncs }: MirrorPlan): boolean {
  if (mirror !== undefined || mirrorConfig !== undefined) return true;
  if (mirrorTopics.length === 0 && offsetSyncs === undefined) return false;
  throw usage('A setting for a mirror is given, and no mirror.', "Give the copy's brokers as --mirror <host:port>.");
}

/** Returns the connection for a snapshot whose offsets are the copy's already. Its sinks stay with the old brokers, if any. */
export async function connectionAfterMove(connection: BrokerAccess, plan: Plan): Promise<BrokerAccess> {
  const copy = copyConnection(connection, plan);
  if (!hasBrokers(connection)) return copy;
  // A rule that has only properties would take the old brokers.
  const { serversOf } = await import('../broker/brokers.js');
  const route = { bootstrapServers: await serversOf(copy), commandConfig: copy.commandConfig };
  const rules = copyTopicRules(plan).map((rule) => ({ ...rule, ...route }));
  return { ...connection, clusters: [...rules, ...(connection.clusters ?? [])] };
}
