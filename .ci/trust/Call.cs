// Prints the body at a URL, with .NET's usual checks of the certificate.
using HttpClient client = new();
Console.WriteLine(await client.GetStringAsync(new Uri(args[0])));
