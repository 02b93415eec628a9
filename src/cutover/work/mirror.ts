// What a cutover does differently where the new job reads a mirror's copy of the old one's topics.
import { type BrokerAccess, copyConnection } from '../../broker/index.js';
import { committerOf } from '../../job-graph/model.js';
import { copyTopicRules, copyTopics } from '../../migration/plan/clusters.js';
import type { ClusterRule, Edit, MirrorPlan } from '../../migration/plan/model.js';
import type { OffsetChange } from '../../migration/plan/notes.js';
import { normalise } from '../../storage/location.js';
import { splitList } from '../../words.js';
import { type CutoverContext, type JobGraphs, readAttemptFile } from '../context.js';
import type { CheckedRewrite } from '../model.js';
import { partitionsIn, type SourcePositions } from '../steps/positions.js';
import type { JournalState } from '../steps/state.js';

/** The file with each partition's offset at the move, in the original and in the copy. */
export const MIRROR_OFFSETS = 'mirror-offsets.json';

/** Returns what the journal keeps of the rehearsal's mirror. */
export function mirrorStateOf({ mirror, check }: CheckedRewrite, { new: job }: JobGraphs): JournalState['mirror'] {
  const moving = (check?.connectors ?? []).flatMap(({ operator, onMirror }) => (onMirror ? operator : []));
  const sinks = job.operators.filter(({ id, role }) => role === 'sink' && moving.includes(id));
  return (
    mirror && {
      bootstrapServers: mirror.bootstrapServers,
      originalServers: [...mirror.originalServers],
      sinks: sinks.flatMap((sink) => [sink.id, committerOf(job, sink)?.id ?? []].flat()),
    }
  );
}

/** Returns the connection to the copy's cluster alone, or undefined without a mirror. */
export function copyBrokers({ journal, rewrite, brokers }: CutoverContext): BrokerAccess | undefined {
  const { bootstrapServers } = journal.state.mirror ?? {};
  return bootstrapServers === undefined ? undefined : copyConnection(brokers, { ...rewrite, mirror: bootstrapServers });
}

/** Tells whether an operator of the new job must use the copy's cluster. `start` has the offsets that it was given. */
export function isOnMirror({ journal, rewrite }: CutoverContext, start: SourcePositions, operatorId: string): boolean {
  const { mirror } = journal.state;
  if (!mirror) return false;
  const topics = copyTopics(rewrite);
  return (
    mirror.sinks.includes(operatorId) ||
    partitionsIn(start, operatorId).some(({ topic }) => topics.length === 0 || topics.includes(topic))
  );
}

/** Returns the rules that lead the new job's mirrored topics, and the sinks that move along, to the copy's cluster. */
export function mirrorRules(context: CutoverContext): ClusterRule[] {
  const { bootstrapServers, commandConfig } = copyBrokers(context) ?? {};
  if (bootstrapServers === undefined) return [];
  const sinks = (context.journal.state.mirror?.sinks ?? []).map((operator) => ({ operator }));
  return [...copyTopicRules(context.rewrite), ...sinks].map((rule) => ({ ...rule, bootstrapServers, commandConfig }));
}

/**
 * Returns the mirror settings of the way back, on which the original cluster plays the copy. Returns undefined without
 * a mirror, and where the topics came from several clusters.
 */
export function mirrorBack({ journal, rewrite, brokers }: CutoverContext): MirrorPlan | undefined {
  const [mirror, second] = journal.state.mirror?.originalServers ?? [];
  if (mirror === undefined || second !== undefined) return undefined;
  const rule = brokers.clusters?.find(({ bootstrapServers }) => splitList(bootstrapServers).join() === mirror);
  const config = rule?.commandConfig ?? brokers.commandConfig;
  return {
    mirror,
    mirrorConfig: config && normalise(config),
    mirrorTopics: rewrite.mirrorTopics?.length ? copyTopics(rewrite) : undefined,
  };
}

/**
 * Returns each partition's two offsets at the move, or undefined without a mirror or before the new job's snapshot is
 * written.
 */
export async function readMirrorOffsets(context: CutoverContext): Promise<OffsetChange[] | undefined> {
  return context.journal.state.mirror && readAttemptFile<OffsetChange[]>(context, MIRROR_OFFSETS);
}

/**
 * Returns edits that give the old job its own offsets back where the new one has read nothing. They need no match, which
 * the copy of an idle partition may have no record for. They come after the edits that undo the plan's.
 */
export async function unreadEdits(context: CutoverContext, checkpoint: SourcePositions): Promise<Edit[]> {
  const held = checkpoint.operators.flatMap(({ id }) => partitionsIn(checkpoint, id));
  const moves = (await readMirrorOffsets(context)) ?? [];
  return moves.flatMap(({ topic, originalTopic, partition, from, to }): Edit | [] => {
    const isSame = (other: { topic: string; partition: number }): boolean =>
      other.topic === topic && other.partition === partition;
    const [now, second] = held.filter(isSame);
    const isUnread = now?.nextOffset === to && !second && /^\d+$/.test(from);
    return isUnread ? { op: 'set-offset', topic: originalTopic, partition, offset: from } : [];
  });
}
