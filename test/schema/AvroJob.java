package ground;

import org.apache.avro.Schema;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.generic.GenericRecordBuilder;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.formats.avro.typeutils.GenericRecordAvroTypeInfo;
import org.apache.flink.runtime.state.FunctionInitializationContext;
import org.apache.flink.runtime.state.FunctionSnapshotContext;
import org.apache.flink.streaming.api.checkpoint.CheckpointedFunction;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.DiscardingSink;
import org.apache.flink.streaming.api.functions.source.SourceFunction;
import org.json.JSONObject;

/** Keeps Avro records as its key, in keyed state and in operator state. Every field of its schemas has a default. */
public final class AvroJob extends Flink {
  private static volatile boolean stored;

  public static void main(String[] args) throws Exception {
    Calls.serve(new AvroJob());
  }

  @Override
  void define(StreamExecutionEnvironment env, Configuration config, JSONObject args) {
    Schema key = schema(args, "key");
    stored = false;
    env.addSource(new OneRecord())
        .uid("source")
        .keyBy(ignored -> new GenericRecordBuilder(key).build(), new GenericRecordAvroTypeInfo(key))
        .map(new Store(schema(args, "order"), schema(args, "audit")))
        .uid("billing")
        .addSink(new DiscardingSink<>());
  }

  public boolean stored(JSONObject args) {
    return stored;
  }

  private static Schema schema(JSONObject args, String name) {
    return new Schema.Parser().parse(args.getJSONObject(name).toString());
  }

  private static final class OneRecord implements SourceFunction<Long> {
    private volatile boolean cancelled;

    @Override
    public void run(SourceContext<Long> context) throws Exception {
      context.collect(1L);
      while (!cancelled) {
        Thread.sleep(20);
      }
    }

    @Override
    public void cancel() {
      cancelled = true;
    }
  }

  private static final class Store extends RichMapFunction<Long, Long> implements CheckpointedFunction {
    private final GenericRecordAvroTypeInfo order;
    private final GenericRecordAvroTypeInfo audit;
    private final Schema orderSchema;

    Store(Schema order, Schema audit) {
      this.order = new GenericRecordAvroTypeInfo(order);
      this.audit = new GenericRecordAvroTypeInfo(audit);
      this.orderSchema = order;
    }

    @Override
    public void initializeState(FunctionInitializationContext context) throws Exception {
      context.getOperatorStateStore().getListState(new ListStateDescriptor<>("audit", audit));
    }

    @Override
    public void snapshotState(FunctionSnapshotContext context) {}

    @Override
    public Long map(Long value) throws Exception {
      GenericRecord record = new GenericRecordBuilder(orderSchema).build();
      getRuntimeContext().getState(new ValueStateDescriptor<>("last-order", order)).update(record);
      getRuntimeContext().getMapState(new MapStateDescriptor<>("orders", Types.LONG, order)).put(value, record);
      stored = true;
      return value;
    }
  }
}
