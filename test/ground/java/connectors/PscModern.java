package ground;

import com.pinterest.flink.connector.psc.sink.PscRecordSerializationSchema;
import com.pinterest.flink.connector.psc.sink.PscSink;
import com.pinterest.flink.connector.psc.source.PscSource;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.SimpleStringSchema;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.DataStreamSink;
import org.apache.flink.streaming.api.datastream.DataStreamSource;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

class PscModern extends Connector {
  @Override
  DataStreamSource<String> source(StreamExecutionEnvironment env) throws Exception {
    PscSource<String> source =
        PscSource.<String>builder()
            .setProperties(consumer)
            .setTopicUris(topics.stream().map(this::uri).toList())
            .setValueOnlyDeserializer(new SimpleStringSchema())
            .build();
    return env.fromSource(source, WatermarkStrategy.noWatermarks(), "source");
  }

  @Override
  DataStreamSink<String> sink(DataStream<String> records) {
    return records.sinkTo(
        PscSink.<String>builder()
            .setPscProducerConfig(producer)
            .setDeliverGuarantee(DeliveryGuarantee.EXACTLY_ONCE)
            .setTransactionalIdPrefix(output)
            .setRecordSerializer(
                PscRecordSerializationSchema.<String>builder()
                    .setTopicUriString(uri(output))
                    .setValueSerializationSchema(new SimpleStringSchema())
                    .build())
            .build());
  }
}
