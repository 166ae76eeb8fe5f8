import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.net.URI;
import java.net.URLEncoder;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.time.LocalDate;
import java.time.OffsetDateTime;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * A small client of the Consent service. It stands for your own code. Any exception but
 * {@link Refused} is a technical failure, after which nothing is known.
 */
record ConsentClient(String baseUrl, String token, Duration timeout) {
  // HttpURLConnection would send a write again by itself after a lost answer. This class does not.
  private static final HttpClient HTTP = HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

  /** The service said no. The code is null if it gave none. */
  static final class Refused extends Exception {
    private static final long serialVersionUID = 1;
    final String code;

    Refused(String code) {
      super(code);
      this.code = code;
    }
  }

  record Consent(String status, LocalDate signDate, Optional<LocalDate> revokeDate) {
    boolean isActive() {
      return status.equals("GIVEN");
    }
  }

  record Change(String operation, OffsetDateTime timestamp) {}

  void declare(String ssin) throws Refused, IOException, InterruptedException {
    send("POST", "/consents/" + encoded(ssin), 201).orElseThrow(() -> new Refused("BIZ002"));
  }

  /** Returns false if there was no consent to revoke. */
  boolean revoke(String ssin) throws Refused, IOException, InterruptedException {
    return send("DELETE", "/consents/" + encoded(ssin), 204).isPresent();
  }

  Optional<Consent> consult(String ssin) throws Refused, IOException, InterruptedException {
    return send("GET", "/consents/" + encoded(ssin), 200).map(body -> {
      JsonObject consent = JsonParser.parseString(body).getAsJsonObject();
      return new Consent(
          text(consent, "status").orElseThrow(),
          text(consent, "signDate").map(LocalDate::parse).orElseThrow(),
          text(consent, "revokeDate").map(LocalDate::parse));
    });
  }

  Optional<List<Change>> history(String ssin, Optional<Integer> pageSize)
      throws Refused, IOException, InterruptedException {
    String query = pageSize.map(size -> "?pageSize=" + size).orElse("");
    return send("GET", "/histories/" + encoded(ssin) + query, 200).map(body -> {
      List<Change> changes = new ArrayList<>();
      for (JsonElement item : JsonParser.parseString(body).getAsJsonArray()) {
        JsonObject entry = item.getAsJsonObject();
        OffsetDateTime timestamp = text(entry, "timestamp").map(OffsetDateTime::parse).orElseThrow();
        changes.add(new Change(text(entry, "operation").orElseThrow(), timestamp));
      }
      return changes;
    });
  }

  /** Returns the body of a success, or nothing if the service has no consent. */
  private Optional<String> send(String method, String path, int success)
      throws Refused, IOException, InterruptedException {
    HttpRequest request = HttpRequest.newBuilder(URI.create(baseUrl + path))
        .method(method, HttpRequest.BodyPublishers.noBody())
        .header("Authorization", "Bearer " + token)
        .header("Accept", "application/json")
        // Cookbook §5.1.2 asks every request to name the software and a contact.
        .header("User-Agent", "ExampleCare/1.0.0 HttpClient/17")
        .header("From", "operations@example.be")
        .timeout(timeout)
        .build();
    HttpResponse<String> response = HTTP.send(request, HttpResponse.BodyHandlers.ofString());
    int status = response.statusCode();
    // Only the documented status is a success: a gateway's error page can come under 200.
    if (status == success) {
      return Optional.of(response.body());
    }
    if (!Set.of(400, 401, 403, 404, 409).contains(status)) {
      throw new IOException("status " + status);
    }
    String code = errorCode(response.body());
    if (status == 404 || "BIZ002".equals(code)) {
      return Optional.empty();
    }
    throw new Refused(code);
  }

  private static String errorCode(String body) {
    try {
      return text(JsonParser.parseString(body).getAsJsonArray().get(0).getAsJsonObject(), "code").orElse(null);
    } catch (RuntimeException notAListOfErrors) {
      return null;
    }
  }

  private static Optional<String> text(JsonObject object, String key) {
    return Optional.ofNullable(object.get(key)).filter(value -> !value.isJsonNull()).map(JsonElement::getAsString);
  }

  private static String encoded(String ssin) {
    return URLEncoder.encode(ssin, StandardCharsets.UTF_8);
  }
}
