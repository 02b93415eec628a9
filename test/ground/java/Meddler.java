package ground;

import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.ListTopicsOptions;
import org.apache.kafka.clients.admin.RecordsToDelete;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.json.JSONArray;
import org.json.JSONObject;

/** Does to a cluster, with Kafka's official client, what can happen to it between a snapshot and its restore. */
public final class Meddler {
  private final Map<String, Object> config = new HashMap<>();
  private Admin admin;

  public static void main(String[] args) throws Exception {
    Calls.serve(new Meddler());
  }

  public void connect(JSONObject args) {
    config.put("bootstrap.servers", args.getString("servers"));
    admin = Admin.create(config);
  }

  public JSONArray topics(JSONObject args) throws Exception {
    return new JSONArray(admin.listTopics(new ListTopicsOptions().listInternal(true)).names().get());
  }

  public void deleteTopic(JSONObject args) throws Exception {
    admin.deleteTopics(List.of(args.getString("topic"))).all().get();
  }

  public void deleteRecords(JSONObject args) throws Exception {
    TopicPartition partition = new TopicPartition(args.getString("topic"), args.getInt("partition"));
    admin.deleteRecords(Map.of(partition, RecordsToDelete.beforeOffset(args.getLong("before")))).all().get();
  }

  /** Commits values, given in Base64, to partition 0 in one transaction. */
  public void transact(JSONObject args) {
    Map<String, Object> settings = new HashMap<>(config);
    settings.put("transactional.id", args.getString("id"));
    settings.put("compression.type", args.getString("compression"));
    settings.put("linger.ms", 1000);
    settings.put("retry.backoff.ms", 10);
    try (var producer = new KafkaProducer<>(settings, new ByteArraySerializer(), new ByteArraySerializer())) {
      producer.initTransactions();
      producer.beginTransaction();
      for (Object value : args.getJSONArray("values")) {
        producer.send(new ProducerRecord<>(args.getString("topic"), 0, null, Base64.getDecoder().decode((String) value)));
      }
      producer.commitTransaction();
    }
  }
}
