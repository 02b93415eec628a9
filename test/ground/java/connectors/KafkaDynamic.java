package ground;

import java.util.HashSet;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.SimpleStringSchema;
import org.apache.flink.connector.kafka.dynamic.metadata.SingleClusterTopicMetadataService;
import org.apache.flink.connector.kafka.dynamic.source.DynamicKafkaSource;
import org.apache.flink.connector.kafka.source.reader.deserializer.KafkaRecordDeserializationSchema;
import org.apache.flink.streaming.api.datastream.DataStreamSource;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

final class KafkaDynamic extends KafkaModern {
  @Override
  DataStreamSource<String> source(StreamExecutionEnvironment env) {
    DynamicKafkaSource<String> source =
        DynamicKafkaSource.<String>builder()
            .setKafkaMetadataService(new SingleClusterTopicMetadataService(CLUSTER_ID, consumer))
            .setProperties(consumer)
            .setStreamIds(new HashSet<>(topics))
            .setDeserializer(KafkaRecordDeserializationSchema.valueOnly(new SimpleStringSchema()))
            .build();
    return env.fromSource(source, WatermarkStrategy.noWatermarks(), "source");
  }
}
