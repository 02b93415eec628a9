import type { ClientSide } from './model.js';

const KAFKA_PACKAGE = 'org.apache.kafka.common.serialization.';
const PSC_PACKAGE = 'com.pinterest.psc.serde.';
/** Flink's SQL connector jar relocates Kafka's classes. */
const SHADED = /^org\.apache\.flink\.kafka\.shaded\./;

const TWINS = ['ByteArray', 'ByteBuffer', 'Double', 'Float', 'Integer', 'Long', 'Short', 'String', 'UUID']
  .flatMap((type) => [`${type}Serializer`, `${type}Deserializer`])
  .map((name) => ({ kafka: KAFKA_PACKAGE + name, psc: PSC_PACKAGE + name.replace('UUID', 'Uuid') }));

/** Kafka's keys that name a serializer or deserializer class. */
export function serializerKeys(side: ClientSide): string[] {
  return ['key', 'value'].map((part) => `${part}.${side === 'consumer' ? 'deserializer' : 'serializer'}`);
}

export function pscClass(kafkaClass: string): string | undefined {
  return TWINS.find(({ kafka }) => kafka === kafkaClass.replace(SHADED, ''))?.psc;
}

export function kafkaClass(pscClass: string): string | undefined {
  return TWINS.find(({ psc }) => psc === pscClass)?.kafka;
}

/** What PSC uses where no class is set, as Kafka's class. */
export function byteArrayClass(side: ClientSide): string {
  return `${KAFKA_PACKAGE}ByteArray${side === 'consumer' ? 'Deserializer' : 'Serializer'}`;
}

/** Kafka hands these to its string serializers. PSC never configures its own, so they stay at UTF-8. */
export function isEncodingKey(key: string): boolean {
  return /^((key|value)\.)?(de)?serializer\.encoding$/.test(key);
}
