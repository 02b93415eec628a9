// The SQL client and PyFlink of Flink's distribution, in `capture` and `cutover`.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { captureSubmission } from '../../src/job-graph/capture/capture.js';
import { NEEDS_PSC, useBroker } from '../ground/cases.js';
import { INCREMENTAL } from '../ground/flink.js';
import { line } from '../ground/moves.js';
import { forPsc, sqlOf } from '../ground/sql.js';
import { cli, scratch } from '../support/cli.js';
import { startDecoy } from '../support/decoy.js';
import { distribution, jarOf } from './ground/distribution.js';
import { installFlink } from './ground/installation.js';
import { run, timed } from './ground/processes.js';
import { getJson, liveJobs, runningJob } from './ground/rest.js';
import { pyflinkPython, useSession } from './ground/session.js';
import { startWorkload, type Workload } from './ground/workload.js';

const ground = useBroker();
const session = useSession();
const shadedConnector = () => jarOf('org.apache.flink:flink-sql-connector-kafka:3.0.1-1.18');

function saved(name: string, text: string) {
  const file = join(scratch(), name);
  writeFileSync(file, text);
  return file;
}

/** The counting job. This connector's upsert sink has no transactions, so the counts are appended. */
function scriptOf({ flow, bootstrapServers }: Workload, id = 'id') {
  const sql = sqlOf(flow, bootstrapServers);
  const sink = sql
    .sink('counts', flow.output, { connector: 'kafka' })
    .replace(/, PRIMARY KEY.*ENFORCED|.*key\.format.*\n/g, '');
  const insert = `INSERT INTO counts SELECT k, ${id}, COUNT(*) OVER (PARTITION BY k ORDER BY arrived) FROM records`;
  return sql.script(sql.source('records', undefined, ', arrived AS PROCTIME()'), sink, insert);
}

const PYTHON_JOB = `import sys
from pyflink.table import EnvironmentSettings, TableEnvironment
from pyflink.table.udf import udf

tables = TableEnvironment.create(EnvironmentSettings.in_streaming_mode())
tables.create_temporary_function("stripped", udf(lambda text: text.strip(), result_type="STRING"))
for statement in open(sys.argv[2]).read().split(";\\n\\n"):
    result = tables.execute_sql(statement)
if "--wait" in sys.argv:
    result.wait()
`;

interface Submitted {
  home: string;
  script: string;
  jar: string;
  flags?: string[];
}

const CLIENTS = {
  'the SQL client': {
    id: 'id',
    command: async ({ home, script, jar, flags = [] }: Submitted) => [
      ...[join(home, 'bin/sql-client.sh'), ...flags, '-hist', join(home, 'history')],
      ...['-j', jar, '-f', saved('job.sql', script)],
    ],
  },
  PyFlink: {
    id: 'stripped(id)',
    async command({ home, script, jar, flags = ['-d'] }: Submitted) {
      const python = await pyflinkPython();
      return [
        ...[join(home, 'bin/flink'), 'run', ...flags, '-pyexec', python, '-pyclientexec', python, '-j', jar],
        ...['-py', saved('job.py', PYTHON_JOB), '--script', saved('job.sql', script)],
      ];
    },
  },
};

/** An installation whose configuration names the session cluster and a ZooKeeper, which only counts who comes. */
async function startDecoys() {
  const zookeeper = await startDecoy();
  const { port } = new URL(session.url);
  const settings = {
    'rest.port': port,
    'sql-gateway.endpoint.rest.bind-address': '127.0.0.1',
    'high-availability.type': 'zookeeper',
    'high-availability.zookeeper.quorum': `127.0.0.1:${zookeeper.port}`,
    'high-availability.storageDir': scratch(),
  };
  const jobs = async () => (await getJson(`${session.url}/jobs`)).jobs.length;
  const before = await jobs();
  return {
    home: await installFlink(scratch(), { settings, stock: true }),
    port,
    expectUntouched: async () => expect([await jobs(), zookeeper.contacts()]).toEqual([before, 0]),
  };
}

const JOB_ID = 'a'.repeat(32);
const WISHES = {
  restore: "file:///savepoints/it's-new",
  settings: { '$internal.pipeline.job-id': JOB_ID, 'execution.checkpointing.interval': '7s' },
};

/** The wishes have taken effect, and the shaded connector's settings were read. */
function expectCaptured(submission, { flow }: Workload) {
  expect(submission).toMatchObject({ jobId: JOB_ID, restore: { path: WISHES.restore } });
  expect(submission.job).toMatchObject({ flinkVersion: '1.18.1', checkpoints: { intervalMs: 7000 } });
  expect(submission.job.operators.flatMap(({ connector }) => connector ?? []).slice(0, 2)).toMatchObject([
    { client: 'kafka', topics: Object.keys(flow.inputs), start: 'earliest' },
    { client: 'kafka', topics: [flow.output], guarantee: 'exactly-once' },
  ]);
}

test('a script reaches no cluster, whatever it, its options and its configuration set', async () => {
  const workload = await startWorkload(ground);
  const { home, port, expectUntouched } = await startDecoys();
  const own = [
    'RESET',
    "SET 'execution.savepoint.path' = 'file:///savepoints/old'",
    "-- It's the real cluster.\nSET 'high-availability.type' = 'zookeeper'",
    `set rest.port=${port}`,
    "SET 'table.dml-sync' = 'true'",
  ];
  const script = scriptOf(workload).replace('INSERT', `${own.join(';\n')};\nINSERT`);
  const flags = [`-Drest.port=${port}`, '-i', saved('init.sql', "SET 'high-availability' = 'zookeeper';")];
  const command = await CLIENTS['the SQL client'].command({ home, script, jar: await shadedConnector(), flags });
  expectCaptured(await timed('capture', () => captureSubmission(command, WISHES)), workload);
  await expectUntouched();
});

test('a statement that fails is reported, without the rest of the script', async () => {
  const table = "CREATE TABLE t (a INT) WITH ('connector' = 'datagen',\n'other' = 'hunter2');";
  const script = `${table}\nINSERT INTO missing VALUES (1);`;
  const command = await CLIENTS['the SQL client'].command({ ...session, script, jar: await shadedConnector() });
  const error = await captureSubmission(command, {}).catch((failure) => failure);
  expect(error).toMatchObject({ code: 'CAPTURE_FAILED', message: expect.stringMatching(/command failed.*missing/s) });
  expect(error.message).not.toContain('hunter2');
});

test('a Python program that waits for its job reaches no cluster', async () => {
  const workload = await startWorkload(ground);
  const { home, port, expectUntouched } = await startDecoys();
  const { command, id } = CLIENTS.PyFlink;
  const flags = ['-m', `127.0.0.1:${port}`];
  const words = await command({ home, script: scriptOf(workload, id), jar: await shadedConnector(), flags });
  expectCaptured(await timed('capture', () => captureSubmission([...words, '--wait'], WISHES)), workload);
  await expectUntouched();
});

test.for([
  ['the SQL client', 'the heap'],
  ['the SQL client', 'RocksDB'],
  ['PyFlink', 'the heap'],
])('a job of %s on %s moves from the shaded connector to PSC', NEEDS_PSC, async ([client, backend]) => {
  const workload = await startWorkload(ground);
  const { home, url } = session;
  const { command, id } = CLIENTS[client];
  const settings = Object.entries(backend === 'RocksDB' ? INCREMENTAL : {});
  const script = settings.map(([key, value]) => `SET '${key}' = '${value}';\n`).join('') + scriptOf(workload, id);
  const old = await command({ home, script, jar: await shadedConnector() });
  const next = await command({ home, script: await forPsc(script), jar: (await distribution()).connectors });
  await run(old);
  const jobId = await runningJob(url);
  // Enough keys for table files.
  if (backend === 'RocksDB') await workload.flow.produce(10_000, workload.flow.inputs, 10_000);
  await workload.flowing();
  const { json, stdout, stderr } = await timed('cutover', () =>
    cli([
      ...['cutover', '--flink', url, '--job-id', jobId, '--savepoints', workload.savepoints, '--yes', '--json'],
      ...['--bootstrap-servers', workload.bootstrapServers, '--old-command', line(old), '--', ...next],
    ]),
  );
  expect(json?.status, stderr + stdout.slice(0, 3000)).toBe('moved');
  expect(json.claimedCopy !== undefined).toBe(backend === 'RocksDB');
  expect(await liveJobs(url)).toMatchObject([{ jid: json.running.jobId }]);
  await workload.finish();
});
