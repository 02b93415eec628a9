import { BASE_JARS, startJvm } from './jvm.js';
import type { Kafka } from './kafka.js';
import { classpath } from './maven.js';

/** Starts `Meddler.java`, whose methods `call` reaches. */
export async function startMeddler({ bootstrapServers }: Kafka) {
  const jvm = await startJvm(['Meddler'], await classpath([...BASE_JARS, 'org.apache.kafka:kafka_2.13:3.9.1']));
  await jvm.call('connect', { servers: bootstrapServers });
  return jvm;
}
