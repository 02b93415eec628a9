package ground;

import org.apache.avro.Schema;
import org.apache.avro.SchemaCompatibility;
import org.json.JSONArray;
import org.json.JSONObject;

/** The verdicts of Avro's Java library. */
public final class AvroOracle {
  public static void main(String[] args) throws Exception {
    Calls.serve(new AvroOracle());
  }

  /** For each pair of a reader and a writer, whether the one reads the other. */
  public JSONArray verdicts(JSONObject args) {
    JSONArray verdicts = new JSONArray();
    for (Object entry : args.getJSONArray("pairs")) {
      JSONArray pair = (JSONArray) entry;
      verdicts.put(
          SchemaCompatibility.checkReaderWriterCompatibility(parse(pair.getString(0)), parse(pair.getString(1)))
                  .getType()
              == SchemaCompatibility.SchemaCompatibilityType.COMPATIBLE);
    }
    return verdicts;
  }

  private static Schema parse(String text) {
    return new Schema.Parser().parse(text);
  }
}
