using System.Globalization;
using System.Net;
using System.Text.Json;

namespace ExampleCare;

/// <summary>The service said no. Any other exception is a technical failure, after which nothing is known.</summary>
internal sealed class RefusedException(string? code) : Exception(code)
{
    public string? Code { get; } = code;
}

internal sealed record Consent(string Status, DateOnly SignDate, DateOnly? RevokeDate)
{
    public bool IsActive => Status == "GIVEN";
}

internal sealed record Change(string Operation, DateTimeOffset Timestamp);

/// <summary>A small client of the Consent service. It stands for your own code.</summary>
internal sealed class ConsentClient(string baseUrl, string token, TimeSpan timeout)
{
    private static readonly HttpClient Http = new();
    private static readonly JsonSerializerOptions Json = new(JsonSerializerDefaults.Web);

    private sealed record Error(string Code);

    public async Task Declare(string ssin) =>
        _ = await Send(HttpMethod.Post, $"consents/{Uri.EscapeDataString(ssin)}", HttpStatusCode.Created)
            ?? throw new RefusedException("BIZ002");

    /// <summary>Returns false if there was no consent to revoke.</summary>
    public async Task<bool> Revoke(string ssin) =>
        await Send(HttpMethod.Delete, $"consents/{Uri.EscapeDataString(ssin)}", HttpStatusCode.NoContent) is not null;

    public Task<Consent?> Consult(string ssin) => Read<Consent>($"consents/{Uri.EscapeDataString(ssin)}");

    public Task<List<Change>?> History(string ssin, int? pageSize)
    {
        var query = pageSize is int size ? "?pageSize=" + size.ToString(CultureInfo.InvariantCulture) : "";
        return Read<List<Change>>($"histories/{Uri.EscapeDataString(ssin)}{query}");
    }

    private async Task<T?> Read<T>(string path) where T : class =>
        await Send(HttpMethod.Get, path, HttpStatusCode.OK) is string body ? JsonSerializer.Deserialize<T>(body, Json) : null;

    /// <summary>Returns the body of a success, or null if the service has no consent.</summary>
    private async Task<string?> Send(HttpMethod method, string path, HttpStatusCode success)
    {
        using var request = new HttpRequestMessage(method, $"{baseUrl}/{path}");
        request.Headers.Authorization = new("Bearer", token);
        request.Headers.Accept.ParseAdd("application/json");
        // Cookbook §5.1.2 asks every request to name the software and a contact.
        request.Headers.UserAgent.ParseAdd("ExampleCare/1.0.0 HttpClient/10");
        request.Headers.From = "operations@example.be";
        // If the connection closes without an answer, HttpClient sends a request without content again by itself.
        request.Content = method == HttpMethod.Get ? null : new ByteArrayContent([]);
        using var limit = new CancellationTokenSource(timeout);
        using var response = await Http.SendAsync(request, limit.Token);
        var body = await response.Content.ReadAsStringAsync(limit.Token);
        return (int)response.StatusCode switch
        {
            // Only the documented status is a success: a gateway's error page can come under 200.
            _ when response.StatusCode == success => body,
            404 => null,
            400 when ErrorCode(body) == "BIZ002" => null,
            400 or 401 or 403 or 409 => throw new RefusedException(ErrorCode(body)),
            var status => throw new HttpRequestException($"status {status}"),
        };
    }

    private static string? ErrorCode(string body)
    {
        try
        {
            return JsonSerializer.Deserialize<List<Error>>(body, Json)?.FirstOrDefault()?.Code;
        }
        catch (JsonException)
        {
            return null;
        }
    }
}
