#!/usr/bin/env python3
"""Measures how long `serve` takes from its start to its first answer.

Usage: benches/startup.py [ROUNDS [BINARY]]
It needs a release build, unless another binary is named.
"""

import http.client
import json
import ssl
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

RELEASE = Path(__file__).resolve().parent.parent / "target/release/consent-check"


def measure(binary: str, options: list[str]) -> tuple[float, float]:
    """Returns the milliseconds until the line of JSON, and until the first consent is read."""
    start = time.perf_counter()
    command = [binary, "serve", "--json", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as serve:
        try:
            assert serve.stdout
            settings = json.loads(serve.stdout.readline())
            ready = time.perf_counter()
            url, citizen = urlsplit(settings["base_url"]), settings["actors"]["citizen"]
            connection = http.client.HTTPConnection(url.netloc)
            if url.scheme == "https":
                trust = ssl.create_default_context(cafile=settings["ca_file"])
                connection = http.client.HTTPSConnection(url.netloc, context=trust)
            path = f"{url.path}/consents/{citizen['patient']}"
            headers = {"Authorization": f"Bearer {citizen['token']}"}
            connection.request("GET", path, headers=headers)
            assert json.load(connection.getresponse())["status"] == "GIVEN"
            return (ready - start) * 1000, (time.perf_counter() - start) * 1000
        finally:
            serve.terminate()


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 51
    binary = sys.argv[2] if len(sys.argv) > 2 else str(RELEASE)
    with tempfile.TemporaryDirectory() as work:
        measure(binary, ["--tls", f"{work}/kept"])
        setups: dict[str, list[list[str]]] = {
            "HTTP": [[] for _ in range(rounds)],
            "HTTPS, with a new CA": [["--tls", f"{work}/{n}"] for n in range(rounds)],
            "HTTPS, with a kept CA": [["--tls", f"{work}/kept"]] * rounds,
        }
        print("| serving | ready, median | ready, slowest | first answer, median |")
        print("|---|---|---|---|")
        for name, runs in setups.items():
            ready, answered = zip(*(measure(binary, options) for options in runs))
            figures = statistics.median(ready), max(ready), statistics.median(answered)
            print(f"| {name} |", *(f"{figure:.0f} ms |" for figure in figures))


if __name__ == "__main__":
    main()
