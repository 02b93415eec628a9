import { execFile } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { cliPath } from '../support/cli.js';
import { CLUSTER_URI, PSC_JARS } from './count-job.js';
import { type Settings, startFlink } from './flink.js';
import type { Flow } from './flow.js';
import { BASE_JARS } from './jvm.js';
import { classpath, compile } from './maven.js';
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
  const flinkJars = await classpath([
    ...BASE_JARS,
    ...['clients', 'streaming-java', 'connector-base'].map((module) => `org.apache.flink:flink-${module}:1.18.1`),
    'org.apache.flink:flink-connector-kafka:3.2.0-1.18',
  ]);
  const lib = [flinkJars, PSC_JARS.psc].join(delimiter);
  const cluster = await startFlink(['Session'], lib, { folder }, { file: join(folder, 'flink-conf.yaml') });
  onTestFinished(cluster.halt);

  const sources = [
    'JobJar',
    'CountJob',
    'Flink',
    'Calls',
    'Connector',
    'connectors/KafkaLegacy',
    'connectors/PscLegacy',
  ];
  const classes = await compile(
    sources.map((name) => fileURLToPath(new URL(`java/${name}.java`, import.meta.url))),
    lib,
  );
  const job = {
    topics: Object.keys(flow.inputs),
    output: flow.output,
    uids: { source: 'source', count: 'count', sink: 'sink' },
  };
  for (const [jar, settings] of Object.entries(jobSettings(brokers, flow.output))) {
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

function jobSettings(brokers: string, group: string) {
  const consumer = { 'group.id': group };
  const producer = { 'transaction.timeout.ms': 900_000, 'retry.backoff.ms': 10, acks: 'all' };
  const kafka = (own: Settings) => ({ 'bootstrap.servers': brokers, ...own });
  const psc = (side: string, own: Settings) => ({
    'psc.cluster.uri': CLUSTER_URI,
    'psc.discovery.topic.uri.prefixes': CLUSTER_URI,
    'psc.discovery.connection.urls': brokers,
    'psc.discovery.security.protocols': 'plaintext',
    // These three keep PSC away from the cloud's metadata service.
    'psc.environment.provider.class': 'com.pinterest.psc.environment.LocalEnvironmentProvider',
    'psc.config.logging.enabled': false,
    'psc.metrics.reporter.class': 'com.pinterest.psc.metrics.NullMetricsReporter',
    'psc.metadata.client.id': group,
    ...Object.fromEntries(
      Object.entries({ 'client.id': group, ...own }).map(([key, value]) => [`psc.${side}.${key}`, value]),
    ),
  });
  return {
    'kafka-job.jar': { connector: 'KafkaLegacy', consumer: kafka(consumer), producer: kafka(producer) },
    'psc-job.jar': { connector: 'PscLegacy', consumer: psc('consumer', consumer), producer: psc('producer', producer) },
  };
}
