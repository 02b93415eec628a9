package ground;

import org.apache.flink.configuration.Configuration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.json.JSONObject;
import org.json.JSONTokener;

/** CountJob for `flink run`. Its settings are in the jar, since the runbook gives a job no arguments. */
public final class JobJar {
  public static void main(String[] args) throws Exception {
    JSONObject settings = new JSONObject(new JSONTokener(JobJar.class.getResourceAsStream("/job.json")));
    StreamExecutionEnvironment env = StreamExecutionEnvironment.getExecutionEnvironment();
    new CountJob().define(env, new Configuration(), settings);
    env.execute();
  }
}
