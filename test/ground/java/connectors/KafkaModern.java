package ground;

import java.lang.reflect.Method;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.SimpleStringSchema;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.connector.kafka.sink.KafkaRecordSerializationSchema;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.sink.KafkaSinkBuilder;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.DataStreamSink;
import org.apache.flink.streaming.api.datastream.DataStreamSource;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

class KafkaModern extends Connector {
  @Override
  DataStreamSource<String> source(StreamExecutionEnvironment env) {
    KafkaSource<String> source =
        KafkaSource.<String>builder()
            .setProperties(consumer)
            .setTopics(topics)
            .setValueOnlyDeserializer(new SimpleStringSchema())
            .build();
    return env.fromSource(source, WatermarkStrategy.noWatermarks(), "source");
  }

  @Override
  DataStreamSink<String> sink(DataStream<String> records) throws Exception {
    KafkaSinkBuilder<String> sink =
        KafkaSink.<String>builder()
            .setBootstrapServers(producer.getProperty("bootstrap.servers"))
            .setKafkaProducerConfig(producer)
            .setTransactionalIdPrefix(output)
            .setRecordSerializer(
                KafkaRecordSerializationSchema.<String>builder()
                    .setTopic(output)
                    .setValueSerializationSchema(new SimpleStringSchema())
                    .build());
    // The setter's name changed after Flink 1.15.
    for (Method setter : KafkaSinkBuilder.class.getMethods()) {
      if (setter.getName().matches("setDelivery?Guarantee")) {
        setter.invoke(sink, DeliveryGuarantee.EXACTLY_ONCE);
      }
    }
    return records.sinkTo(sink.build());
  }
}
