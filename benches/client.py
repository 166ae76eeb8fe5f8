#!/usr/bin/env python3
"""Measures how long `client` takes for all scenarios with the Python sample, time-outs included.

Usage: benches/client.py [ROUNDS [BINARY]]
It needs a release build, unless another binary is named.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def measure(binary: str, seed: int) -> tuple[float, int]:
    """Returns the seconds of one run, and the number of scenarios that passed in it."""
    adapter = ROOT / "examples/adapters/python/adapter.py"
    with tempfile.TemporaryDirectory() as work:
        command = [binary, "client", "--strict", "--seed", str(seed), "--out", work, "--", sys.executable, str(adapter)]
        start = time.perf_counter()
        subprocess.run(command, cwd=work, stdout=subprocess.DEVNULL, check=True)
        seconds = time.perf_counter() - start
        results = json.loads(Path(work, "results.json").read_text(encoding="utf-8"))
    return seconds, sum(case["outcome"] == "passed" for case in results["cases"])


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 11
    binary = str(Path(sys.argv[2]).resolve() if len(sys.argv) > 2 else ROOT / "target/release/consent-check")
    seconds, passed = zip(*(measure(binary, seed) for seed in range(rounds)))
    print(f"{min(passed)} scenarios passed: median {statistics.median(seconds):.1f} s, slowest {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
