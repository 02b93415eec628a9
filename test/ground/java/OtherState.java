package ground;

import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.nio.charset.StandardCharsets;
import java.util.Collection;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Executor;
import org.apache.flink.api.common.state.BroadcastState;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.state.OperatorStateStore;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.connector.sink2.Committer;
import org.apache.flink.api.connector.sink2.TwoPhaseCommittingSink;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.core.io.SimpleVersionedSerializer;
import org.apache.flink.runtime.checkpoint.MasterTriggerRestoreHook;
import org.apache.flink.runtime.state.OperatorStateCheckpointOutputStream;
import org.apache.flink.runtime.state.StateInitializationContext;
import org.apache.flink.runtime.state.StatePartitionStreamProvider;
import org.apache.flink.runtime.state.StateSnapshotContext;
import org.apache.flink.streaming.api.checkpoint.WithMasterCheckpointHook;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.DiscardingSink;
import org.apache.flink.streaming.api.functions.source.SourceFunction;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.json.JSONArray;
import org.json.JSONObject;

/** CountJob beside what it lacks: list, broadcast, raw and master state, finished operators, and another sink. */
public final class OtherState extends CountJob {
  private static final Queue<String> SEEN = new ConcurrentLinkedQueue<>();

  public static void main(String[] args) throws Exception {
    Calls.serve(new OtherState());
  }

  @Override
  void define(StreamExecutionEnvironment env, Configuration config, JSONObject args) throws Exception {
    super.define(env, config, args);
    env.addSource(new Hooked())
        .uid("hooked")
        .transform("keeper", Types.STRING, new Keeper())
        .uid("keeper")
        .sinkTo(new OtherSink())
        .uid("other-sink");
    env.addSource(new Once()).uid("once").addSink(new DiscardingSink<>()).setParallelism(1).uid("once-sink");
  }

  /** Every value that this run has restored or committed, and `ran` if the bounded source has run. */
  public JSONArray seen(JSONObject args) {
    return new JSONArray(SEEN.stream().sorted().toList());
  }

  private static final class Once implements SourceFunction<String> {
    @Override
    public void run(SourceContext<String> context) {
      SEEN.add("ran");
    }

    @Override
    public void cancel() {}
  }

  private static final class Keeper extends AbstractStreamOperator<String>
      implements OneInputStreamOperator<String, String> {
    @Override
    public void initializeState(StateInitializationContext context) throws Exception {
      OperatorStateStore store = context.getOperatorStateStore();
      String own = "-" + getRuntimeContext().getIndexOfThisSubtask();
      for (String name : List.of("left", "right")) {
        ListState<String> list = store.getListState(new ListStateDescriptor<>(name, Types.STRING));
        list.get().forEach(SEEN::add);
        list.update(List.of(name + own + "a", name + own + "b"));
      }
      BroadcastState<String, String> rules =
          store.getBroadcastState(new MapStateDescriptor<>("rules", Types.STRING, Types.STRING));
      if (own.equals("-0") && rules.contains("rule")) {
        SEEN.add(rules.get("rule"));
      }
      rules.put("rule", "broadcast");
      for (StatePartitionStreamProvider raw : context.getRawOperatorStateInputs()) {
        SEEN.add(new DataInputStream(raw.getStream()).readUTF());
      }
    }

    @Override
    public void snapshotState(StateSnapshotContext context) throws Exception {
      OperatorStateCheckpointOutputStream raw = context.getRawOperatorStateOutput();
      raw.startNewPartition();
      new DataOutputStream(raw).writeUTF("raw-" + getRuntimeContext().getIndexOfThisSubtask());
    }

    @Override
    public void processElement(StreamRecord<String> record) {}
  }

  private static final class Hooked implements SourceFunction<String>, WithMasterCheckpointHook<String> {
    private volatile boolean cancelled;

    @Override
    public void run(SourceContext<String> context) throws Exception {
      while (!cancelled) {
        Thread.sleep(20);
      }
    }

    @Override
    public void cancel() {
      cancelled = true;
    }

    @Override
    public MasterTriggerRestoreHook<String> createMasterTriggerRestoreHook() {
      return new Hook();
    }
  }

  private static final class Hook implements MasterTriggerRestoreHook<String> {
    @Override
    public String getIdentifier() {
      return "hook";
    }

    @Override
    public CompletableFuture<String> triggerCheckpoint(long checkpointId, long timestamp, Executor executor) {
      return CompletableFuture.completedFuture("master");
    }

    @Override
    public void restoreCheckpoint(long checkpointId, String value) {
      SEEN.add(value);
    }

    @Override
    public SimpleVersionedSerializer<String> createCheckpointDataSerializer() {
      return new Text();
    }
  }

  private static final class OtherSink implements TwoPhaseCommittingSink<String, String> {
    @Override
    public PrecommittingSinkWriter<String, String> createWriter(InitContext context) {
      return new PrecommittingSinkWriter<>() {
        @Override
        public Collection<String> prepareCommit() {
          return List.of("committable-" + context.getSubtaskId());
        }

        @Override
        public void write(String record, Context ignored) {}

        @Override
        public void flush(boolean endOfInput) {}

        @Override
        public void close() {}
      };
    }

    @Override
    public Committer<String> createCommitter() {
      return new Committer<>() {
        @Override
        public void commit(Collection<CommitRequest<String>> requests) {
          requests.forEach(request -> SEEN.add(request.getCommittable()));
        }

        @Override
        public void close() {}
      };
    }

    @Override
    public SimpleVersionedSerializer<String> getCommittableSerializer() {
      return new Text();
    }
  }

  private static final class Text implements SimpleVersionedSerializer<String> {
    @Override
    public int getVersion() {
      return 7;
    }

    @Override
    public byte[] serialize(String value) {
      return value.getBytes(StandardCharsets.UTF_8);
    }

    @Override
    public String deserialize(int version, byte[] bytes) {
      return version == 7 ? new String(bytes, StandardCharsets.UTF_8) : "version " + version;
    }
  }
}
