import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { JobOptions } from './count-job.js';
import { startFlink } from './flink.js';
import { BASE_JARS } from './jvm.js';
import { classpath } from './maven.js';

type ModuleOptions = Pick<JobOptions, 'bootstrapServers' | 'topics' | 'output'>;

export function moduleYaml(
  { bootstrapServers, topics, output }: ModuleOptions,
  startupPosition = '{ type: earliest }',
) {
  const routes = topics.map(
    (topic) => `    - topic: ${topic}
      valueType: example/record
      targets:
        - example/count`,
  );
  return `kind: io.statefun.kafka.v1/ingress
spec:
  id: example/records
  address: ${bootstrapServers}
  consumerGroupId: ${output}
  startupPosition: ${startupPosition}
  topics:
${routes.join('\n')}
---
kind: io.statefun.kafka.v1/egress
spec:
  id: example/counts
  address: ${bootstrapServers}
  deliverySemantic:
    type: exactly-once
    transactionTimeout: 15min
`;
}

/** Starts `StatefunJob.java`: the counting job as a Stateful Functions 3.3 application, on its own Flink 1.16. */
export async function startStatefun(options: JobOptions) {
  const module = join(options.folder, 'module.yaml');
  writeFileSync(module, moduleYaml(options));
  const jars = await classpath([...BASE_JARS, 'org.apache.flink:statefun-flink-distribution:3.3.0']);
  const config = { 'statefun.remote.module-name': pathToFileURL(module).href, ...options.config };
  return startFlink(['StatefunJob'], jars, { ...options, config }, { output: options.output });
}
