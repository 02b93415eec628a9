import { execFile } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { cliPath } from '../support/cli.js';
import { CLUSTER_URI, clientSettings, jars } from './count-job.js';
import { startFlink } from './flink.js';
import type { Flow } from './flow.js';
import { compileGround } from './jvm.js';
import { startShell } from './shell.js';

const JAVA_FLAGS = [
  '-XX:TieredStopAtLevel=1',
  '-XX:+UseSerialGC',
  '--add-opens=java.base/java.lang=ALL-UNNAMED',
  '--add-opens=java.base/java.util=ALL-UNNAMED',
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=error',
];

/**
 * What an operator has, for one test: a Flink 1.18 session cluster, and a shell with `flink` and `psc-migrate` on its
 * path, the flow's legacy job as `kafka-job.jar` and `psc-job.jar`, and the runbook's variables but for `JOB_ID`.
 */
export async function startSession(flow: Flow, brokers: string) {
  const { folder } = flow;
  const lib = await jars({ client: 'psc' });
  const cluster = await startFlink(['Session'], lib, { folder }, { file: join(folder, 'flink-conf.yaml') });
  onTestFinished(cluster.halt);

  const classes = await compileGround(
    ['JobJar', 'CountJob', 'Flink', 'Connector', 'connectors/KafkaLegacy', 'connectors/PscLegacy'],
    lib,
  );
  const job = {
    topics: Object.keys(flow.inputs),
    output: flow.output,
    uids: { source: 'source', count: 'count', sink: 'sink' },
  };
  for (const [client, connector] of [
    ['kafka', 'KafkaLegacy'],
    ['psc', 'PscLegacy'],
  ] as const) {
    const jar = `${client}-job.jar`;
    const settings = { connector, ...clientSettings({ client, bootstrapServers: brokers, output: flow.output }) };
    writeFileSync(join(folder, 'job.json'), JSON.stringify({ ...job, ...settings }));
    await promisify(execFile)('jar', ['cfe', jar, 'ground.JobJar', 'job.json', '-C', classes, '.'], { cwd: folder });
  }

  const bin = join(folder, 'bin');
  mkdirSync(bin);
  const commands = {
    // Flink's distribution is not on Maven Central, and its bin/flink comes down to this.
    flink: ['java', ...JAVA_FLAGS, `-Djava.io.tmpdir=${folder}`, '-cp', lib, 'org.apache.flink.client.cli.CliFrontend'],
    'psc-migrate': [process.execPath, cliPath()],
  };
  for (const [name, words] of Object.entries(commands)) {
    writeFileSync(join(bin, name), `#!/bin/sh\nexec '${words.join("' '")}' "$@"\n`, { mode: 0o755 });
  }

  const shell = startShell(folder, {
    PATH: [bin, process.env.PATH].join(delimiter),
    FLINK_CONF_DIR: folder,
    SAVEPOINTS: pathToFileURL(join(folder, 'savepoints')).href,
    CLUSTER_URI,
    BROKERS: brokers,
  });
  onTestFinished(shell.kill);
  return { sh: shell.run, cluster };
}
