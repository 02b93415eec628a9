package ground;

import com.google.protobuf.ByteString;
import org.apache.flink.api.common.JobExecutionResult;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.statefun.flink.core.StatefulFunctionsConfig;
import org.apache.flink.statefun.flink.core.StatefulFunctionsJob;
import org.apache.flink.statefun.flink.core.StatefulFunctionsUniverse;
import org.apache.flink.statefun.flink.core.spi.Modules;
import org.apache.flink.statefun.sdk.Context;
import org.apache.flink.statefun.sdk.FunctionType;
import org.apache.flink.statefun.sdk.StatefulFunction;
import org.apache.flink.statefun.sdk.annotations.Persisted;
import org.apache.flink.statefun.sdk.egress.generated.KafkaProducerRecord;
import org.apache.flink.statefun.sdk.io.EgressIdentifier;
import org.apache.flink.statefun.sdk.reqreply.generated.TypedValue;
import org.apache.flink.statefun.sdk.state.PersistedValue;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.json.JSONObject;

/** What CountJob does, as an embedded function between the ingress and the egress of a module.yaml. */
public final class StatefunJob extends Flink {
  public static void main(String[] args) throws Exception {
    Calls.serve(new StatefunJob());
  }

  @Override
  StreamExecutionEnvironment environment(Configuration config) {
    // Stateful Functions' entry point also executes the job, which here is left to our own cluster.
    return new StreamExecutionEnvironment(config) {
      @Override
      public JobExecutionResult execute(String name) {
        return null;
      }
    };
  }

  @Override
  void define(StreamExecutionEnvironment env, Configuration config, JSONObject args) throws Exception {
    String output = args.getString("output");
    StatefulFunctionsConfig statefun = StatefulFunctionsConfig.fromFlinkConfiguration(config);
    statefun.setProvider(
        (loader, settings) -> {
          StatefulFunctionsUniverse universe = Modules.loadFromClassPath(settings).createStatefulFunctionsUniverse();
          universe.bindFunctionProvider(new FunctionType("example", "count"), type -> new Count(output));
          return universe;
        });
    StatefulFunctionsJob.main(env, statefun);
  }

  private static final class Count implements StatefulFunction {
    private static final EgressIdentifier<TypedValue> EGRESS =
        new EgressIdentifier<>("example", "counts", TypedValue.class);

    @Persisted private final PersistedValue<Long> count = PersistedValue.of("count", Long.class);
    private final String output;

    Count(String output) {
      this.output = output;
    }

    @Override
    public void invoke(Context context, Object input) {
      String record = ((TypedValue) input).getValue().toStringUtf8();
      count.set(count.getOrDefault(0L) + 1);
      KafkaProducerRecord counted =
          KafkaProducerRecord.newBuilder()
              .setTopic(output)
              .setKey(context.self().id())
              .setValueBytes(ByteString.copyFromUtf8(record + ":" + count.get()))
              .build();
      context.send(
          EGRESS,
          TypedValue.newBuilder()
              .setTypename("type.googleapis.com/" + KafkaProducerRecord.getDescriptor().getFullName())
              .setHasValue(true)
              .setValue(counted.toByteString())
              .build());
      COUNTED.add(record);
    }
  }
}
