/** Kafka clients that set every key which PSC renames, each to a value that is no default. */
export const consumer = (brokers) => String.raw`# Orders
bootstrap.servers=${brokers}
group.id=billing
key.deserializer=org.apache.kafka.common.serialization.StringDeserializer
value.deserializer=org.apache.kafka.common.serialization.StringDeserializer

! Tuning
auto.offset.reset = earliest
enable.auto.commit: false
max.partition.fetch.bytes 2000000
max.poll.interval.ms=200000
max.poll.records=77${' '}
metadata.max.age.ms=100000
partition.assignment.strategy=org.apache.kafka.clients.consumer.RoundRobinAssignor,\
    org.apache.kafka.clients.consumer.RangeAssignor
isolation.level=read_committed
receive.buffer.bytes=50000
ssl.endpoint.identification.algorithm=
ssl.truststore.password=p\u00e4ss\\,word
`;

export const producer = (brokers) => `bootstrap.servers=${brokers}
client.id=billing
key.serializer=org.apache.kafka.common.serialization.StringSerializer
value.serializer=org.apache.kafka.common.serialization.StringSerializer
batch.size=20000
buffer.memory=20000000
enable.idempotence=false
linger.ms=7
max.in.flight.requests.per.connection=3
max.request.size=2000000
metadata.max.age.ms=100000
retries=9
send.buffer.bytes=50000
`;
