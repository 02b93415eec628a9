package ground;

import java.util.ArrayList;
import java.util.List;
import kafka.server.KafkaConfig;
import kafka.server.KafkaRaftServer;
import kafka.tools.StorageTool;
import org.apache.kafka.common.utils.Time;
import org.apache.kafka.common.utils.Utils;
import org.json.JSONObject;

/** Formats and starts one KRaft node, in one JVM. */
public final class Broker {
  public static void main(String[] args) throws Exception {
    Calls.serve(new Broker());
  }

  public void start(JSONObject args) throws Exception {
    String file = args.getString("file");
    List<String> format = new ArrayList<>(List.of("format", "-c", file));
    args.getJSONArray("format").forEach(arg -> format.add((String) arg));
    if (StorageTool.execute(format.toArray(new String[0]), System.err) != 0) {
      throw new IllegalStateException("Could not format " + file);
    }
    new KafkaRaftServer(KafkaConfig.fromProps(Utils.loadProps(file), false), Time.SYSTEM).startup();
  }
}
