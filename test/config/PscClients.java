package ground;

import com.pinterest.psc.common.BaseTopicUri;
import com.pinterest.psc.config.PscConfiguration;
import com.pinterest.psc.config.PscConfigurationUtils;
import com.pinterest.psc.consumer.PscConsumer;
import com.pinterest.psc.consumer.PscConsumerPollMessageIterator;
import com.pinterest.psc.metadata.client.PscMetadataClient;
import com.pinterest.psc.producer.PscProducer;
import com.pinterest.psc.producer.PscProducerMessage;
import java.io.ByteArrayInputStream;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.clients.producer.ProducerConfig;
import org.apache.kafka.common.config.AbstractConfig;
import org.apache.kafka.common.config.types.Password;
import org.apache.kafka.common.metrics.KafkaMetric;
import org.apache.kafka.common.metrics.MetricsReporter;
import org.json.JSONObject;

/** Runs PSC's clients from the text of a properties file, and tells what the Kafka clients underneath were given. */
public final class PscClients {
  private static volatile Map<String, Object> given;

  public static void main(String[] args) throws Exception {
    Calls.serve(new PscClients());
  }

  public void produce(JSONObject args) throws Exception {
    try (PscProducer<String, String> producer = new PscProducer<>(configuration(args, "producer"))) {
      producer.send(new PscProducerMessage<>(args.getString("topicUri"), "key", args.getString("value"))).get();
    }
  }

  public String consume(JSONObject args) throws Exception {
    try (PscConsumer<String, String> consumer = new PscConsumer<>(configuration(args, "consumer"))) {
      consumer.subscribe(List.of(args.getString("topicUri")));
      while (true) {
        PscConsumerPollMessageIterator<String, String> messages = consumer.poll();
        if (messages.hasNext()) {
          return messages.next().getValue();
        }
      }
    }
  }

  public int countTopics(JSONObject args) throws Exception {
    try (PscMetadataClient client = new PscMetadataClient(configuration(args, "metadata"))) {
      return client.listTopicRns(BaseTopicUri.validate(args.getString("clusterUri")), Duration.ofSeconds(30)).size();
    }
  }

  /** The properties of the Kafka client that was started last. */
  public JSONObject given(JSONObject args) {
    return new JSONObject(given);
  }

  /** Every setting as Kafka's client understands it, defaults included: from `text`, or of the client started last. */
  public JSONObject effective(JSONObject args) throws Exception {
    Properties properties = args.has("text") ? load(args) : new Properties();
    if (!args.has("text")) {
      properties.putAll(given);
    }
    AbstractConfig config =
        args.getString("side").equals("consumer") ? new ConsumerConfig(properties) : new ProducerConfig(properties);
    JSONObject values = new JSONObject();
    config
        .values()
        .forEach((key, value) -> values.put(key, value instanceof Password secret ? secret.value() : "" + value));
    return values;
  }

  private static Properties load(JSONObject args) throws Exception {
    Properties properties = new Properties();
    properties.load(new ByteArrayInputStream(args.getString("text").getBytes(StandardCharsets.UTF_8)));
    return properties;
  }

  private static PscConfiguration configuration(JSONObject args, String client) throws Exception {
    Properties properties = load(args);
    // By default PSC asks a cloud's metadata service about the host.
    properties.put("psc.environment.provider.class", "com.pinterest.psc.environment.LocalEnvironmentProvider");
    properties.put("psc.config.logging.enabled", "false");
    properties.put("psc.metrics.reporter.class", "com.pinterest.psc.metrics.NullMetricsReporter");
    properties.put("psc." + client + ".metric.reporters", Witness.class.getName());
    return PscConfigurationUtils.propertiesToPscConfiguration(properties);
  }

  /** A Kafka client hands its own properties to each metrics reporter. */
  public static final class Witness implements MetricsReporter {
    public void configure(Map<String, ?> configs) {
      given = new HashMap<>(configs);
    }

    public void init(List<KafkaMetric> metrics) {}

    public void metricChange(KafkaMetric metric) {}

    public void metricRemoval(KafkaMetric metric) {}

    public void close() {}
  }
}
