#!/usr/bin/env python3
"""Measures consent-check beside Hurl and wrk, against nginx on loopback.

Usage: benches/compare.py [ROUNDS]
It needs a release build, and nginx, hurl, wrk and GNU time on the PATH.
"""

import json
import re
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

BINARY = Path(__file__).resolve().parent.parent / "target/release/consent-check"
SSIN = "85073003328"
REQUESTS_PER_CASE = 5
CONSENT = {
    "patient": {"identifier": [{"type": "ssin", "value": SSIN}]},
    "signDate": "2022-05-30",
    "revokeDate": None,
    "status": "GIVEN",
}
HISTORY = [
    {
        "author": [{"identifier": [{"type": "ssin", "value": SSIN}]}],
        "timestamp": "2022-05-30T09:14:04+02:00",
        "operation": "DECLARE_CONSENT",
    }
]

OUR_STEP = """\
  - request:
      method: GET
      path: /consents/{ssin}?case={case}&step={step}
    expect:
      status: 200
      body:
        status: GIVEN
        signDate: "2022-05-30"
        patient: {{ identifier: [{{ value: "{ssin}" }}] }}
"""
HURL_STEP = """\
GET {url}/consents/{ssin}?case={case}&step={step}
HTTP 200
[Asserts]
jsonpath "$.status" == "GIVEN"
jsonpath "$.signDate" == "2022-05-30"
jsonpath "$.patient.identifier[0].value" == "{ssin}"

"""


@dataclass
class Cost:
    cpu_s: float
    wall_s: float
    peak_mib: float


@contextmanager
def nginx(folder: Path) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    temporary = "".join(f"{it}_temp_path tmp;" for it in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"])
    (folder / "nginx.conf").write_text(
        f"""daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
        http {{ access_log off; keepalive_requests 100000000; default_type application/json; {temporary}
          server {{ listen 127.0.0.1:{port};
            location /consents {{ return 200 '{json.dumps(CONSENT)}'; }}
            location /histories {{ return 200 '{json.dumps(HISTORY)}'; }} }} }}"""
    )
    server = subprocess.Popen(["nginx", "-p", folder, "-c", "nginx.conf"])
    try:
        time.sleep(0.5)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.wait()


def write_workload(folder: Path, url: str, cases: int) -> Path:
    folder = folder / str(cases)
    for name in ["cases", "hurl"]:
        (folder / name).mkdir(parents=True)
    for case in range(cases):
        steps = [{"url": url, "ssin": SSIN, "case": case, "step": step} for step in range(REQUESTS_PER_CASE)]
        ours = f"title: Case {case}\nsteps:\n" + "".join(OUR_STEP.format(**step) for step in steps)
        (folder / f"cases/{case}.yaml").write_text(ours)
        (folder / f"hurl/{case}.hurl").write_text("".join(HURL_STEP.format(**step) for step in steps))
    return folder


def cost_of(command: str, folder: Path) -> Cost:
    """A command that fails raises, so a fast failure is never measured."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    (folder / "out").mkdir()
    with open(folder / "output", "w") as output:
        start = time.perf_counter()
        timed = ["time", "-f", "%U %S %M", "-o", "cost", *command.split()]
        subprocess.run(timed, cwd=folder, stdout=output, stderr=output, check=True)
        wall_s = time.perf_counter() - start
    user_s, system_s, peak_kib = map(float, (folder / "cost").read_text().split())
    return Cost(user_s + system_s, wall_s, peak_kib / 1024)


def medians(rounds: int, *measures: Callable[[], Cost]) -> list[Cost]:
    """The measures take turns, so that a busy moment falls on each alike."""
    taken = zip(*([measure() for measure in measures] for _ in range(rounds)))
    return [Cost(*map(statistics.median, zip(*(vars(it).values() for it in costs)))) for costs in taken]


def perf_rate(folder: Path, url: str) -> float:
    actor = f"{{ patient: {SSIN}, token: {{ value: benchmark }} }}"
    (folder / "perf.yaml").write_text(f"base_url: {url}\nactors: {{ citizen: {actor} }}\n")
    options = "--config perf.yaml --rate 1000000 --connections 16 --reads-only --duration 5s --out perf"
    subprocess.run([BINARY, "perf", *options.split()], cwd=folder, capture_output=True)
    operations = json.loads((folder / "perf/perf.json").read_text())["operations"]
    if any(it["errors"] for it in operations):
        raise SystemExit("perf counted errors")
    return float(sum(it["rate_reached"] for it in operations if it["count"]))


def wrk_rate(url: str) -> float:
    output = subprocess.check_output(["wrk", "-t1", "-c16", "-d5s", f"{url}/consents/{SSIN}"], text=True)
    return float(re.findall(r"Requests/sec:\s*([\d.]+)", output)[0])


def row(measure: str, ours: float, theirs: float, digits: int) -> None:
    print(f"| {measure} | {ours:,.{digits}f} | {theirs:,.{digits}f} | {ours / theirs:.2f} |", flush=True)


def main(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as name, nginx(Path(name)) as url:
        one, thousand, large = (write_workload(Path(name), url, cases) for cases in [1, 1_000, 10_000])
        ours = f"{BINARY} run --suite . --base-url {url} --jobs 2 --out out"
        hurl = "hurl --test --jobs 2 --report-junit out/junit.xml --report-json out/json --report-html out/html hurl"
        print("| measure | consent-check | compared with | ratio |\n|---|---|---|---|")
        a, b, c = medians(
            rounds, lambda: cost_of(ours, thousand), lambda: cost_of(hurl, thousand), lambda: cost_of(ours, large)
        )
        row("CPU time (s), against Hurl", a.cpu_s, b.cpu_s, 2)
        row("wall time (s), against Hurl", a.wall_s, b.wall_s, 2)
        row("peak memory (MiB), against Hurl", a.peak_mib, b.peak_mib, 0)
        row("10,000 cases (s), against our 1,000", c.wall_s, a.wall_s, 2)
        a, b = medians(rounds * 10, lambda: cost_of(ours, one), lambda: cost_of(hurl, one))
        row("one case (ms), against Hurl", a.wall_s * 1000, b.wall_s * 1000, 1)
        ours_rates, wrk_rates = zip(*((perf_rate(Path(name), url), wrk_rate(url)) for _ in range(rounds)))
        row("perf (requests/s), against wrk", statistics.median(ours_rates), statistics.median(wrk_rates), 0)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
