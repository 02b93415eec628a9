import { expect, it } from 'vitest';
import { flinkRunArguments, parseFlinkCommand, restoreModeOf } from '../../../src/job-graph/capture/command.js';
import { saved } from '../../support/jobs.js';

const aimed = (line, restore?) =>
  flinkRunArguments(parseFlinkCommand(line.split(' ')), { 'rest.port': '1' }, restore).join(' ');

it.each([
  ['flink run -d a.jar -m x', 'run -t remote -d -Drest.port=1 a.jar -m x'],
  ['/opt/flink/bin/flink run -m jm:8081 --target=yarn-session -p4 a.jar', 'run -t remote -p 4 -Drest.port=1 a.jar'],
  ['flink run -D rest.port=8081 -c Main a.jar', 'run -t remote -Drest.port=8081 -c Main -Drest.port=1 a.jar'],
  ['flink run -py job.py --input x', 'run -t remote -py job.py -Drest.port=1 --input x'],
])('aims %s at our server alone', (line, expected) => {
  expect(aimed(line)).toBe(expected);
});

it("replaces the command's own savepoint", () => {
  expect(aimed('flink run --fromSavepoint old a.jar', 'new')).toBe('run -t remote -s new -Drest.port=1 a.jar');
});

it.each([
  ['flink run a.jar', '-restoreMode CLAIM'],
  ['flink run -cm CLAIM a.jar', '-cm CLAIM'],
])('gives %s a claim by one option', (line, option) => {
  const words = flinkRunArguments(
    parseFlinkCommand(line.split(' ')),
    { 'execution.savepoint-restore-mode': 'CLAIM' },
    's',
  );
  expect(words.join(' ')).toBe(`run -t remote ${option} -s s -Dexecution.savepoint-restore-mode=CLAIM a.jar`);
});

it.each([
  ['flink run a.jar -rm CLAIM', undefined],
  ['flink run --restoreMode no_claim a.jar', 'NO_CLAIM'],
  ['flink run -Dexecution.state-recovery.claim-mode=LEGACY a.jar', 'LEGACY'],
  ['flink run -claimMode CLAIM -Dexecution.savepoint-restore-mode=NO_CLAIM a.jar', 'CLAIM'],
  ['sql-client.sh -f script', 'NO_CLAIM'],
])('reads the restore mode of %s', (line, mode) => {
  const script = saved("SET 'execution.savepoint-restore-mode' = 'NO_CLAIM';");
  expect(restoreModeOf(parseFlinkCommand(line.split(' ').map((word) => (word === 'script' ? script : word))))).toBe(
    mode,
  );
});

it.each([
  'deploy.sh run a.jar',
  'flink run-application a.jar',
  'flink run -t kubernetes-application a.jar',
  'flink run -Dexecution.target=yarn-application a.jar',
  'flink run -yid application_1_1 a.jar',
  'flink run -mjm:8081 a.jar',
  'flink run -p',
])('refuses %s', (line) => {
  expect(() => aimed(line)).toThrow(expect.objectContaining({ code: 'USAGE' }));
});
