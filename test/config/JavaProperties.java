package ground;

import java.io.StringReader;
import java.util.Properties;
import org.json.JSONArray;
import org.json.JSONObject;

/** What java.util.Properties loads from each of some texts, or null where it refuses one. */
public final class JavaProperties {
  public static void main(String[] args) throws Exception {
    Calls.serve(new JavaProperties());
  }

  public JSONArray load(JSONObject args) throws Exception {
    JSONArray results = new JSONArray();
    for (Object text : args.getJSONArray("texts")) {
      Properties properties = new Properties();
      try {
        properties.load(new StringReader((String) text));
        results.put(new JSONObject(properties));
      } catch (IllegalArgumentException e) {
        results.put(JSONObject.NULL);
      }
    }
    return results;
  }
}
