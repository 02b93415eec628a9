package ground;

import com.pinterest.flink.connector.psc.dynamic.metadata.SingleClusterTopicUriMetadataService;
import com.pinterest.flink.connector.psc.dynamic.source.DynamicPscSource;
import com.pinterest.flink.connector.psc.source.reader.deserializer.PscRecordDeserializationSchema;
import java.util.HashSet;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.SimpleStringSchema;
import org.apache.flink.streaming.api.datastream.DataStreamSource;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

final class PscDynamic extends PscModern {
  @Override
  DataStreamSource<String> source(StreamExecutionEnvironment env) throws Exception {
    DynamicPscSource<String> source =
        DynamicPscSource.<String>builder()
            .setPscMetadataService(new SingleClusterTopicUriMetadataService(CLUSTER_ID, consumer))
            .setProperties(consumer)
            .setStreamIds(new HashSet<>(topics))
            .setDeserializer(PscRecordDeserializationSchema.valueOnly(new SimpleStringSchema()))
            .build();
    return env.fromSource(source, WatermarkStrategy.noWatermarks(), "source");
  }
}
