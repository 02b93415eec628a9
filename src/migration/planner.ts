// Works out what a request does to a job. Nothing is written here.
import { stateFindings } from '../connectors/findings.js';
import { type Job, type JobOperator, label, requireDecoded } from '../connectors/job.js';
import { type Connector, isReader, isSource } from '../connectors/model.js';
import { type Finding, locate, PscMigrateError } from '../errors.js';
import { hasState } from '../flink/traverse.js';
import { kindName, plural } from '../words.js';
import { convert } from './convert.js';
import { applyEdits, checkEdited } from './edits.js';
import { Notes } from './notes.js';
import type { OffsetContext } from './offset-edits.js';
import { withoutClashes } from './operator-edits.js';
import type { Plan } from './plan.js';
import { idsOf, operatorsNamed } from './select.js';
import { assertReadable, type Target, targetOf } from './targets.js';
import { assignPartitions } from './topic-edits.js';
import { upgrade } from './upgrade.js';
import { ClusterUris } from './uris.js';

export type Action = 'migrate' | 'rollback' | 'upgrade' | 'edit' | 'import';

export interface Request extends Omit<OffsetContext, 'notes'> {
  readonly action: Action;
  readonly plan: Plan;
  /** Runs before the plan's edits. */
  readonly step?: (job: Job, context: OffsetContext) => Promise<readonly JobOperator[]>;
}

export interface Planned {
  readonly input: Job;
  /** After the edits. Converting it must keep every offset and transaction. */
  readonly edited: Job;
  readonly operators: readonly JobOperator[];
  readonly targets: readonly Target[];
  readonly notes: Notes;
  readonly changed: boolean;
}

export async function planRewrite(input: Job, { action, plan, step, ...lookups }: Request): Promise<Planned> {
  if (action === 'edit' && plan.only?.length)
    throw new PscMigrateError(
      'USAGE',
      '"only" chooses what is converted, and an edit converts nothing.',
      'Give each edit its "operator" instead.',
    );
  const notes = new Notes();
  const context = { ...lookups, notes };
  const { snapshot } = input;
  const stepped = step ? { snapshot, operators: await step(input, context) } : input;
  const originals = new Map(input.operators.map((operator) => [operator.stored, operator]));
  const edited = (await applyEdits(stepped, plan.edits ?? [], context)).map((operator) => {
    if (!operator.rewritten) return operator;
    return within(operator, () => {
      checkEdited(operator, originals.get(operator.stored), plan);
      return assigned(operator);
    });
  });
  const converts = action !== 'edit' && action !== 'import';
  const { operators, targets } = converts
    ? convertAll({ snapshot, operators: edited }, action, plan, notes)
    : { operators: edited, targets: [] };
  for (const operator of operators) {
    if (operator.problem) notes.warn(operator, 'not-decoded', `Carried over as it is. ${operator.problem.message}`);
  }
  notes.findings.push(
    ...stateFindings(operators, snapshot.metadata.checkpointId),
    ...unclaimed(operators, plan.newUids),
  );
  return {
    input,
    edited: { snapshot, operators: edited },
    operators,
    targets,
    notes,
    changed: notes.changes.length > 0,
  };
}

function within<T>({ id }: JobOperator, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw locate(error, { operator: id });
  }
}

function assigned(operator: JobOperator): JobOperator {
  const { connector } = operator;
  return isReader(connector) ? { ...operator, connector: assignPartitions({ ...operator, connector }) } : operator;
}

function convertAll(
  { snapshot: { metadata }, operators }: Job,
  action: Action,
  plan: Plan,
  notes: Notes,
): Pick<Planned, 'operators' | 'targets'> {
  const chosen = new Set(plan.only?.length ? plan.only.flatMap((name) => operatorsNamed(operators, name)) : operators);
  const uris = new ClusterUris(plan, notes);
  const byClient = { kafka: targetOf('kafka', plan, metadata), psc: targetOf('psc', plan, metadata) };
  requireDecoded([...chosen]);
  if (![...chosen].some(({ connector }) => connector)) throw noKafkaState(chosen.size < operators.length);
  const fixed = action === 'upgrade' ? undefined : byClient[action === 'migrate' ? 'psc' : 'kafka'];
  // Said first, since no cluster URI or edit can help it.
  if (fixed) assertReadable({ version: metadata.version, operators: [] }, fixed);
  if (action === 'migrate') uris.checkRules(operators);
  const targets = new Set(fixed ? [fixed] : []);
  const converted = operators.flatMap((operator) => {
    const { connector } = operator;
    if (!connector) return operator;
    if (!chosen.has(operator)) {
      if (fixed && ![fixed.client, 'either'].includes(connector.client))
        notes.inform(operator, 'left-out', `This ${kindName(connector)} is not among those named, and stays as it is.`);
      return operator;
    }
    return within(operator, () => {
      const legacy = connector.kind === 'consumer' || connector.kind === 'producer' ? connector : undefined;
      const target = fixed ?? (legacy && byClient[legacy.client]);
      if (!target) return [operator];
      targets.add(target);
      const conversion = { operator, target, plan, uris, notes };
      const results =
        legacy && (action === 'upgrade' || plan.upgrade)
          ? upgrade(legacy, conversion, metadata)
          : [{ ...operator, connector: convert(connector, conversion) }];
      if (results[0]?.connector === connector) return [operator];
      for (const result of results) notes.change(result, changeText(connector, result.connector as Connector));
      return results.map((result) => assigned({ ...result, rewritten: true }));
    });
  });
  return { operators: withoutClashes(converted), targets: [...targets] };
}

export function noKafkaState(partial: boolean): PscMigrateError {
  return new PscMigrateError(
    'NO_KAFKA_STATE',
    `${partial ? 'The operators named hold' : 'The snapshot holds'} no state of the Kafka connector or of PSC.`,
    'There is nothing to rewrite. See what it does hold with inspect.',
  );
}

function changeText(before: Connector, after: Connector): string {
  const count = isReader(after)
    ? plural(after.partitions.length, 'partition')
    : plural(after.transactions.filter(({ transactionalId }) => transactionalId !== null).length, 'transaction');
  if (kindName(before) !== kindName(after)) return `${kindName(before)} -> ${kindName(after)}, ${count}`;
  if (isSource(before) && isSource(after))
    return `${kindName(after)} version ${before.dialect.enumerator} -> ${after.dialect.enumerator}, ${count}`;
  return `${kindName(after)} ${after.kind === 'consumer' ? "loses Kafka's leftover state" : 'written anew'}, ${count}`;
}

/** Flink refuses to start with such state, or with --allowNonRestoredState drops it without a word. */
export function unclaimed(operators: readonly JobOperator[], newUids: readonly string[] | undefined): Finding[] {
  if (!newUids?.length) return [];
  const claimed = new Set(newUids.flatMap(idsOf));
  return operators
    .filter(({ id, stored, connector }) => !claimed.has(id) && (connector || hasState(stored)))
    .map((operator) => ({
      severity: 'warning',
      code: 'unclaimed-state',
      message: `None of the new job's uids claims this ${operator.connector ? kindName(operator.connector) : 'operator'}'s state. Give it one with --map-id ${operator.id}=<uid>, or drop it with --drop-operator.`,
      operator: label(operator),
    }));
}
