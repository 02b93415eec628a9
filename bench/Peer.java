import java.util.ArrayList;
import java.util.List;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.typeutils.GenericTypeInfo;
import org.apache.flink.runtime.state.FunctionInitializationContext;
import org.apache.flink.runtime.state.FunctionSnapshotContext;
import org.apache.flink.runtime.state.hashmap.HashMapStateBackend;
import org.apache.flink.state.api.OperatorIdentifier;
import org.apache.flink.state.api.OperatorTransformation;
import org.apache.flink.state.api.SavepointReader;
import org.apache.flink.state.api.SavepointWriter;
import org.apache.flink.state.api.functions.StateBootstrapFunction;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.connectors.kafka.internals.KafkaTopicPartition;

/** With the State Processor API, does what `psc-migrate edit <input> <output> --drop-topic <topic>` does. */
public class Peer {
  static final String STATE = "topic-partition-offset-states";
  static final TypeInformation<Tuple2<KafkaTopicPartition, Long>> ENTRY =
      Types.TUPLE(new GenericTypeInfo<>(KafkaTopicPartition.class), Types.LONG);

  public static void main(String[] args) throws Exception {
    String input = args[0], output = args[1], topic = args[2];
    StreamExecutionEnvironment env = StreamExecutionEnvironment.createLocalEnvironment(2);
    OperatorIdentifier source = OperatorIdentifier.forUid("source");
    DataStream<Tuple2<KafkaTopicPartition, Long>> kept =
        SavepointReader.read(env, input, new HashMapStateBackend())
            .readUnionState(source, STATE, ENTRY)
            .filter(entry -> !entry.f0.getTopic().equals(topic));
    SavepointWriter.fromExistingSavepoint(env, input, new HashMapStateBackend())
        .removeOperator(source)
        .withOperator(source, OperatorTransformation.bootstrapWith(kept).transform(new Offsets()))
        .write(output);
    env.execute();
  }

  static class Offsets extends StateBootstrapFunction<Tuple2<KafkaTopicPartition, Long>> {
    private final List<Tuple2<KafkaTopicPartition, Long>> entries = new ArrayList<>();
    private transient ListState<Tuple2<KafkaTopicPartition, Long>> state;

    @Override
    public void processElement(Tuple2<KafkaTopicPartition, Long> entry, Context context) {
      entries.add(entry);
    }

    @Override
    public void snapshotState(FunctionSnapshotContext context) throws Exception {
      state.update(entries);
    }

    @Override
    public void initializeState(FunctionInitializationContext context) throws Exception {
      state = context.getOperatorStateStore().getUnionListState(new ListStateDescriptor<>(STATE, ENTRY));
    }
  }
}
