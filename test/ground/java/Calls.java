package ground;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.lang.reflect.InvocationTargetException;
import java.nio.charset.StandardCharsets;
import org.json.JSONObject;

/** The other end of jvm.ts: each line of standard input calls a public method that takes a JSONObject. */
final class Calls {
  static void serve(Object target) throws IOException {
    PrintStream replies = new PrintStream(System.out, true, StandardCharsets.UTF_8);
    System.setOut(System.err);
    BufferedReader calls = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = calls.readLine()) != null; ) {
      replies.println(answer(target, new JSONObject(line)));
    }
    // The test run is gone, and nothing of it may stay behind.
    Runtime.getRuntime().halt(0);
  }

  private static JSONObject answer(Object target, JSONObject call) {
    try {
      Object result =
          target.getClass().getMethod(call.getString("name"), JSONObject.class).invoke(target, call.get("args"));
      return new JSONObject().put("result", result);
    } catch (ReflectiveOperationException e) {
      StringWriter trace = new StringWriter();
      (e instanceof InvocationTargetException ? e.getCause() : e).printStackTrace(new PrintWriter(trace));
      return new JSONObject().put("error", trace.toString());
    }
  }
}
