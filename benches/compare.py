#!/usr/bin/env python3
"""Measures consent-check beside Hurl and wrk, against nginx on loopback.

Usage: benches/compare.py [ROUNDS]
It needs a release build, and nginx, hurl, wrk and GNU time on the PATH.
"""

import json
import os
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
from datetime import datetime, timedelta
from pathlib import Path

BINARY = Path(__file__).resolve().parent.parent / "target/release/consent-check"
RUN = f"{BINARY} run --suite . --base-url {{url}} --jobs 2 --out out"
HURL = "hurl --test --jobs 2 --report-junit out/junit.xml --report-json out/json --report-html out/html hurl"
SSIN = "85073003328"
REQUESTS_PER_CASE = 5
CONSENT = {
    "patient": {"identifier": [{"type": "ssin", "value": SSIN}]},
    "signDate": "2022-05-30",
    "revokeDate": None,
    "status": "GIVEN",
}
HISTORY_ENTRIES = 1_500
HISTORY_CASES = 100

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
OUR_HISTORY_CASE = """\
title: History {case}
steps:
  - request: {{ method: GET, path: "/histories/{ssin}?case={case}" }}
    expect:
      status: 200
      checks:
        - {{ path: $, length: {entries} }}
        - {{ path: "$[0].operation", equals: DECLARE_CONSENT }}
        - {{ path: "$[-1].author[1].identifier[0].value", equals: "{ssin}" }}
"""
HURL_HISTORY_CASE = """\
GET {url}/histories/{ssin}?case={case}
HTTP 200
[Asserts]
jsonpath "$" count == {entries}
jsonpath "$[0].operation" == "DECLARE_CONSENT"
jsonpath "$[-1].author[1].identifier[0].value" == "{ssin}"
"""
JUDGED_HISTORY_CASE = """\
title: History {case}
as: citizen
steps:
  - request: {{ method: GET, path: "/histories/{{{{ patient }}}}" }}
    expect: {{ status: 200, answer: history }}
"""


@dataclass
class Cost:
    cpu_s: float
    kernel_s: float
    wall_s: float
    peak_mib: float


def history(entries: int) -> str:
    """Declarations and revocations in turn, a day apart and newest first, as the cookbook has them."""
    newest = datetime.fromisoformat("2022-05-30T09:14:04+02:00")
    parties = [("local", "1990000332", "eHealth Consent", "application"), ("ssin", SSIN, None, "patient")]
    author = [
        {"identifier": [{"type": kind, "value": value}], "name": name, "firstName": None, "qualificationCode": code}
        for kind, value, name, code in parties
    ]
    return json.dumps(
        [
            {
                "author": author,
                "timestamp": (newest - timedelta(days=age)).isoformat(),
                "operation": "REVOKE_CONSENT" if age % 2 else "DECLARE_CONSENT",
            }
            for age in range(entries)
        ]
    )


@contextmanager
def nginx(folder: Path) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    temporary = "".join(f"{it}_temp_path tmp;" for it in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"])
    (folder / "history.json").write_text(history(HISTORY_ENTRIES))
    (folder / "nginx.conf").write_text(
        f"""daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
        http {{ access_log off; keepalive_requests 100000000; default_type application/json; {temporary}
          server {{ listen 127.0.0.1:{port};
            location /consents {{ return 200 '{json.dumps(CONSENT)}'; }}
            location /histories {{
              if ($arg_pageSize) {{ return 200 '{history(1)}'; }}
              root .; try_files /history.json =404; }} }} }}"""
    )
    server = subprocess.Popen(["nginx", "-p", folder, "-c", "nginx.conf"])
    try:
        time.sleep(0.5)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.wait()


def write_cases(folder: Path, count: int, ours: Callable[[int], str], hurl: Callable[[int], str] | None = None) -> Path:
    for name in ["cases", "hurl"]:
        (folder / name).mkdir(parents=True)
    for case in range(count):
        (folder / f"cases/{case}.yaml").write_text(ours(case))
        if hurl:
            (folder / f"hurl/{case}.hurl").write_text(hurl(case))
    return folder


def steps(template: str, url: str, case: int) -> str:
    return "".join(template.format(url=url, ssin=SSIN, case=case, step=step) for step in range(REQUESTS_PER_CASE))


def passing_case(case: int) -> str:
    return f"title: Case {case}\nsteps:\n" + steps(OUR_STEP, "", case)


def failing_case(case: int) -> str:
    """It fails at its last step, with a deviation of its own."""
    return "status: REVOKED".join(passing_case(case).rsplit("status: GIVEN", 1))


def write_config(folder: Path, url: str) -> None:
    actor = f"{{ patient: {SSIN}, token: {{ value: benchmark }} }}"
    (folder / "consent-check.yaml").write_text(f"base_url: {url}\nactors: {{ citizen: {actor} }}\n")


def cost_of(command: str, folder: Path, exit_code: int = 0) -> Cost:
    """Any other exit code raises, so a run that gives up early is never measured."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    (folder / "out").mkdir()
    with open(folder / "output", "w") as output:
        start = time.perf_counter()
        timed = ["time", "--quiet", "-f", "%U %S %M", "-o", "cost", *command.split()]
        ended = subprocess.run(timed, cwd=folder, stdout=output, stderr=output)
        wall_s = time.perf_counter() - start
    if ended.returncode != exit_code:
        raise SystemExit(f"`{command}` exited with {ended.returncode}:\n{(folder / 'output').read_text()[-2000:]}")
    user_s, system_s, peak_kib = map(float, (folder / "cost").read_text().split())
    return Cost(user_s + system_s, system_s, wall_s, peak_kib / 1024)


def medians(rounds: int, *measures: Callable[[], Cost]) -> list[Cost]:
    """The measures take turns, so that a busy moment falls on each alike."""
    taken = zip(*([measure() for measure in measures] for _ in range(rounds)))
    return [Cost(*map(statistics.median, zip(*(vars(it).values() for it in costs)))) for costs in taken]


def perf_rate(folder: Path, url: str) -> float:
    write_config(folder, url)
    options = "--rate 1000000 --connections 16 --reads-only --duration 5s --out perf"
    subprocess.run([BINARY, "perf", *options.split()], cwd=folder, capture_output=True)
    operations = json.loads((folder / "perf/perf.json").read_text())["operations"]
    if any(it["errors"] for it in operations):
        raise SystemExit("perf counted errors")
    return float(sum(it["rate_reached"] for it in operations if it["count"]))


def wrk_rate(url: str) -> float:
    output = subprocess.check_output(["wrk", "-t1", "-c16", "-d5s", f"{url}/consents/{SSIN}"], text=True)
    return float(re.findall(r"Requests/sec:\s*([\d.]+)", output)[0])


def row(measure: str, ours: float, theirs: float, digits: int) -> None:
    print(f"| {measure} | {ours:,.{digits}f} | {theirs:,.{digits}f} | {ours / theirs:.3f} |", flush=True)


def compare_cases(folder: Path, url: str, rounds: int) -> None:
    one, thousand, large = (
        write_cases(folder / f"passing-{count}", count, passing_case, lambda case: steps(HURL_STEP, url, case))
        for count in [1, 1_000, 10_000]
    )
    run = RUN.format(url=url)
    ours, hurl, tenfold = medians(
        rounds, lambda: cost_of(run, thousand), lambda: cost_of(HURL, thousand), lambda: cost_of(run, large)
    )
    row("CPU time (s), against Hurl", ours.cpu_s, hurl.cpu_s, 2)
    row("our time in the kernel (s), against Hurl's whole CPU time", ours.kernel_s, hurl.cpu_s, 2)
    row("wall time (s), against Hurl", ours.wall_s, hurl.wall_s, 2)
    row("peak memory (MiB), against Hurl", ours.peak_mib, hurl.peak_mib, 0)
    row("10,000 cases (s), against our 1,000", tenfold.wall_s, ours.wall_s, 2)
    ours, hurl = medians(rounds * 10, lambda: cost_of(run, one), lambda: cost_of(HURL, one))
    row("one case (ms), against Hurl", ours.wall_s * 1000, hurl.wall_s * 1000, 1)


def compare_failing_cases(folder: Path, url: str, rounds: int) -> None:
    thousand, large = (write_cases(folder / f"failing-{count}", count, failing_case) for count in [1_000, 10_000])
    run = RUN.format(url=url)
    ours, tenfold = medians(rounds, lambda: cost_of(run, thousand, 1), lambda: cost_of(run, large, 1))
    row("10,000 failing cases (s), against our 1,000", tenfold.wall_s, ours.wall_s, 2)


def compare_histories(folder: Path, url: str, rounds: int) -> None:
    def filled(template: str) -> Callable[[int], str]:
        return lambda case: template.format(url=url, ssin=SSIN, case=case, entries=HISTORY_ENTRIES)

    checked = write_cases(folder / "history", HISTORY_CASES, filled(OUR_HISTORY_CASE), filled(HURL_HISTORY_CASE))
    judged = write_cases(folder / "judged-history", HISTORY_CASES, filled(JUDGED_HISTORY_CASE))
    write_config(judged, url)
    run = RUN.format(url=url)
    ours, hurl, by_contract = medians(
        rounds, lambda: cost_of(run, checked), lambda: cost_of(HURL, checked), lambda: cost_of(run, judged)
    )
    row("long histories: CPU time (s), against Hurl", ours.cpu_s, hurl.cpu_s, 2)
    row("long histories: peak memory (MiB), against Hurl", ours.peak_mib, hurl.peak_mib, 0)
    row("long histories by the contract: CPU time (s), against our three checks", by_contract.cpu_s, ours.cpu_s, 2)


def compare_rates(folder: Path, url: str, rounds: int) -> None:
    ours, wrk = zip(*((perf_rate(folder, url), wrk_rate(url)) for _ in range(rounds)))
    row("perf (requests/s), against wrk", statistics.median(ours), statistics.median(wrk), 0)


def main(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as name, nginx(Path(name)) as url:
        os.environ["CONSENT_CHECK_STATE_DIR"] = f"{name}/state"
        print("| measure | consent-check | compared with | ratio |\n|---|---|---|---|")
        for compare in [compare_cases, compare_failing_cases, compare_histories, compare_rates]:
            compare(Path(name), url, rounds)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
