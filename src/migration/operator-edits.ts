// Edits of whole operators, of their named states and of their transactions.
import { groupBy } from '../collections.js';
import { type Job, type JobOperator, label, readOperator } from '../connectors/job.js';
import { isReader, isWriter, neverBegun, unsafeState } from '../connectors/model.js';
import { locate, PscMigrateError } from '../errors.js';
import { stateNames } from '../flink/backends.js';
import { committerUid, isOperatorId, operatorId } from '../flink/operator-id.js';
import { READER_STATE } from '../flink/source-state.js';
import { hasState } from '../flink/traverse.js';
import { plural } from '../words.js';
import type { Notes } from './notes.js';
import type { Edit, OperatorEdit } from './plan.js';
import { isNamed, noMatch, operatorsNamed } from './select.js';

type Operators = readonly JobOperator[];
type EditOf<Op> = Extract<OperatorEdit, { op: Op }>;

/** What an operator is depends on the states that it has, so these edits come before all others. */
export async function dropStates(
  { snapshot, operators }: Job,
  edits: readonly Edit[],
  notes: Notes,
): Promise<Operators> {
  const drops = edits.flatMap((edit) => {
    if (edit.op !== 'drop-state') return [];
    const named = operatorsNamed(operators, edit.operator);
    const holders = named.filter(({ stored }) => stateNames(stored).has(edit.state));
    if (holders.length > 0) return holders.map((operator) => ({ operator, state: edit.state }));
    const known = named.flatMap(({ stored }) => [...stateNames(stored)]);
    throw noMatch(
      'operator state',
      edit.state,
      known,
      'Name one that inspect lists. Keyed state goes only with its operator.',
    );
  });
  const replaced = new Map<JobOperator, JobOperator>();
  for (const [operator, own] of groupBy(drops, (drop) => drop.operator)) {
    const states = own.map(({ state }) => state);
    const kept = [...stateNames(operator.stored)].filter(
      (name) => operator.owned.includes(name) && !states.includes(name),
    );
    const halved =
      (states.includes(READER_STATE) && operator.stored.coordinator) ||
      (operator.connector?.kind === 'producer' &&
        kept.length > 0 &&
        states.some((name) => operator.owned.includes(name)));
    if (halved) {
      const message = "Without the rest of the connector's state going too, a restore would lose records.";
      throw locate(unsafeState(message, states[0], 'Drop all of it with --drop-operator.'), { operator: operator.id });
    }
    const next = await readOperator(snapshot, operator, states);
    if (next.problem) throw next.problem;
    if (next.connector?.kind !== operator.connector?.kind) warnOfLoss(operator, notes);
    for (const state of states) notes.change(operator, `state ${state} dropped`);
    replaced.set(operator, { ...next, rewritten: true });
  }
  return operators.map((operator) => replaced.get(operator) ?? operator);
}

function warnOfLoss(operator: JobOperator, notes: Notes): void {
  const { connector } = operator;
  if (isReader(connector))
    notes.warn(
      operator,
      'dropped-offsets',
      `The offsets of ${plural(connector.partitions.length, 'partition')} are gone, so a job that reads them starts where its code says.`,
    );
  const pending = isWriter(connector)
    ? connector.transactions.filter((item) => item.onRestore === 'commit' && !neverBegun(item))
    : [];
  if (pending.length > 0)
    notes.warn(
      operator,
      'dropped-transaction',
      `No restore will commit its ${plural(pending.length, 'pending transaction')}. Unless they are committed already, their records are lost.`,
    );
}

export function dropOperator(operators: Operators, edit: EditOf<'drop-operator'>, notes: Notes): Operators {
  const dropped = operatorsNamed(operators, edit.operator);
  for (const operator of dropped) {
    notes.change(operator, 'operator dropped');
    warnOfLoss(operator, notes);
  }
  return operators.filter((operator) => !dropped.includes(operator));
}

export function dropTransaction(operators: Operators, edit: EditOf<'drop-transaction'>, notes: Notes): Operators {
  const scope = edit.operator === undefined ? operators : operatorsNamed(operators, edit.operator);
  const known: string[] = [];
  const result = operators.map((operator) => {
    const { connector } = operator;
    if (!isWriter(connector) || !scope.includes(operator)) return operator;
    const transactions = connector.transactions.filter(({ transactionalId, onRestore }) => {
      if (onRestore === 'commit' && transactionalId !== null) known.push(transactionalId);
      return onRestore !== 'commit' || transactionalId !== edit.transactionalId;
    });
    if (transactions.length === connector.transactions.length) return operator;
    notes.change(operator, `transaction ${edit.transactionalId} dropped`);
    notes.warn(
      operator,
      'dropped-transaction',
      `No restore will commit ${edit.transactionalId}. Unless it is committed already, its records are lost: the offsets are past them.`,
    );
    return { ...operator, connector: { ...connector, transactions }, rewritten: true };
  });
  if (known.includes(edit.transactionalId)) return result;
  throw noMatch('transaction to commit', edit.transactionalId, known, 'Name one that inspect lists.');
}

/** `all` is every edit of the plan, since a committer that cannot follow its writer may have a mapping of its own. */
export function moveOperator(
  operators: Operators,
  { op, from, to }: EditOf<'rename-uid' | 'map-id'>,
  all: readonly Edit[],
  notes: Notes,
): Operators {
  const named = operatorsNamed(operators, from);
  const operator = named.find(({ id }) => id === operatorId(from) || id === from.toLowerCase());
  const uid = op === 'map-id' && isOperatorId(to) ? undefined : to;
  const moves = new Map<JobOperator, string | undefined>(operator ? [[operator, uid]] : []);
  const committer = operator ? committerOf(operator, operators, from) : named[0];
  const mapped = all.some(
    (edit) => edit.op === 'map-id' && edit.from !== from && committer && isNamed(committer, edit.from),
  );
  if (committer && !mapped) {
    if (uid === undefined) {
      throw new PscMigrateError(
        'USAGE',
        `The sink's committer ${label(committer)} would stay behind with its transactions.`,
        `Map the sink to a uid, or add --map-id ${committer.id}=<the new committer's id>.`,
      );
    }
    moves.set(committer, committerUid(uid));
  }
  const moved = new Map(
    [...moves].map(([old, name]) => [
      old,
      { ...old, uid: name, id: name === undefined ? to.toLowerCase() : operatorId(name) },
    ]),
  );
  for (const [old, next] of moved) notes.change(old, `operator becomes ${label(next)}`);
  return withoutClashes(operators.map((item) => moved.get(item) ?? item));
}

function committerOf(writer: JobOperator, operators: Operators, name: string): JobOperator | undefined {
  const byUid = operators.find(({ id }) => id === operatorId(committerUid(writer.uid ?? name)));
  const { connector } = writer;
  if (byUid || writer.uid !== undefined || connector?.kind !== 'sink-writer') return byUid;
  const committers = operators.filter((other) => other.connector?.kind === 'sink-committer');
  const prefix = `${connector.writers?.[0]?.prefix}-`;
  const own = committers.find(
    ({ connector: other }) =>
      isWriter(other) &&
      other.transactions.some(
        ({ transactionalId }) =>
          transactionalId?.startsWith(prefix) && /^\d+-\d+$/.test(transactionalId.slice(prefix.length)),
      ),
  );
  const writers = operators.filter((other) => other.connector?.kind === 'sink-writer');
  return own ?? (writers.length === 1 && committers.length === 1 ? committers[0] : undefined);
}

/** Flink lists stateless operators too, and one of those gives way. */
export function withoutClashes(operators: Operators): Operators {
  const yielding = [...groupBy(operators, ({ id }) => id).values()].flatMap((same) => {
    if (same.length === 1) return [];
    const [holder = same[0], second] = same.filter(({ stored, connector }) => connector || hasState(stored));
    if (!second) return same.filter((operator) => operator !== holder);
    throw new PscMigrateError(
      'CONFLICTING_STATE',
      `Two operators with state would be ${label(second)}.`,
      'Rename or drop the one that is there first.',
      { operator: second.id },
    );
  });
  return operators.filter((operator) => !yielding.includes(operator));
}
