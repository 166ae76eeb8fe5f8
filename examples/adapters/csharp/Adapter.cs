// Lets consent-check drive your client code: one call from each line of input, one reply for each.
//
//     dotnet build --output built
//     consent-check client -- dotnet built/Adapter.dll
//
// Replace ConsentClient with your own code. Only translate here: what this file decides is not tested.

using System.Text.Json;
using ExampleCare;

var json = new JsonSerializerOptions { PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower };
while (Console.ReadLine() is string line && JsonSerializer.Deserialize<Call>(line, json) is Call call)
{
    Reply reply;
    try
    {
        reply = await Perform(call);
    }
    catch (RefusedException refusal)
    {
        reply = new("refused", Code: refusal.Code);
    }
    catch (Exception failure)
    {
        Console.Error.WriteLine(failure); // Any other line is the log, which the report shows.
        reply = new("failed");
    }
    Console.WriteLine(JsonSerializer.Serialize(reply with { Id = call.Id }, json));
}

static async Task<Reply> Perform(Call call)
{
    var client = new ConsentClient(call.BaseUrl, call.Token, TimeSpan.FromMilliseconds(call.TimeoutMs));
    switch (call.Operation)
    {
        case "declare":
            await client.Declare(call.Patient);
            return new("ok");
        case "revoke":
            return new(await client.Revoke(call.Patient) ? "ok" : "none");
        case "consult":
            return await client.Consult(call.Patient) is Consent consent
                ? new("ok", Consent: new { Active = consent.IsActive, consent.Status, consent.SignDate, consent.RevokeDate })
                : new("none");
        case "history":
            return await client.History(call.Patient, call.PageSize) is List<Change> changes ? new("ok", History: changes) : new("none");
        default:
            return new("unsupported");
    }
}

internal sealed record Call(long Id, string Operation, string BaseUrl, string Token, string Patient, int TimeoutMs, int? PageSize);

internal sealed record Reply(string Outcome, string? Code = null, object? Consent = null, object? History = null, long Id = 0);
