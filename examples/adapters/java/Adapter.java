import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.time.LocalDate;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/**
 * Lets consent-check drive your client code: one call from each line of input, one reply for each.
 * It needs Java 17 and Gson. On Windows, write ; for : in the class path.
 *
 * <pre>
 * javac -encoding UTF-8 -cp gson.jar -d built *.java
 * consent-check client -- java -cp built:gson.jar Adapter
 * </pre>
 *
 * Replace ConsentClient with your own code. Only translate here: what this file decides is not tested.
 */
public final class Adapter {
  private static final Map<String, Object> OK = Map.of("outcome", "ok");
  private static final Map<String, Object> NONE = Map.of("outcome", "none");

  private static final class Call {
    long id, timeout_ms;
    String operation, base_url, token, patient;
    Integer page_size;
  }

  private static Map<String, ?> perform(Call call) throws Exception {
    ConsentClient client = new ConsentClient(call.base_url, call.token, Duration.ofMillis(call.timeout_ms));
    return switch (call.operation) {
      case "declare" -> {
        client.declare(call.patient);
        yield OK;
      }
      case "revoke" -> client.revoke(call.patient) ? OK : NONE;
      case "consult" -> client.consult(call.patient).map(consent -> {
        Map<String, Object> shown = new HashMap<>(Map.of("active", consent.isActive(), "status", consent.status()));
        shown.put("sign_date", consent.signDate().toString());
        shown.put("revoke_date", consent.revokeDate().map(LocalDate::toString).orElse(null));
        return Map.of("outcome", "ok", "consent", shown);
      }).orElse(NONE);
      case "history" -> client.history(call.patient, Optional.ofNullable(call.page_size))
          .map(changes -> Map.of("outcome", "ok", "history", changes.stream()
              .map(change -> Map.of("operation", change.operation(), "timestamp", change.timestamp().toString()))
              .toList()))
          .orElse(NONE);
      default -> Map.of("outcome", "unsupported");
    };
  }

  public static void main(String[] arguments) throws Exception {
    Gson gson = new GsonBuilder().serializeNulls().create();
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      Call call = gson.fromJson(line, Call.class);
      Map<String, Object> reply = new HashMap<>(Map.of("id", call.id));
      try {
        reply.putAll(perform(call));
      } catch (ConsentClient.Refused refusal) {
        reply.put("outcome", "refused");
        reply.put("code", refusal.code);
      } catch (Exception failure) {
        failure.printStackTrace(); // Any other line is the log, which the report shows.
        reply.put("outcome", "failed");
      }
      System.out.println(gson.toJson(reply));
    }
  }
}
