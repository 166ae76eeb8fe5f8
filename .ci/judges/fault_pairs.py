#!/usr/bin/env python3
"""Two unrelated faults at once: a run names both, and waiving the first does not hide the second."""

import json
import os
import random
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

BINARY = os.environ["CONSENT_CHECK"]
PAIRS = int(os.environ.get("PAIRS", 30))
SEED = int(os.environ.get("SEED", 1))
OPERATIONS = ("declare", "revoke", "consult", "history")


@dataclass(frozen=True)
class Fault:
    name: str
    requirement: str
    # With `requirement` among them.
    breaks: frozenset[str]


def catalogue() -> list[Fault]:
    listing = subprocess.run([BINARY, "serve", "--list-faults"], check=True, capture_output=True, text=True)
    rows = re.findall(r"^fault +(\S+) .*?(?: \(also breaks (.*)\))? \[(\S+)\]$", listing.stdout, re.M)
    return [Fault(name, main, frozenset([main, *filter(None, also.split(", "))])) for name, also, main in rows]


def run(faults: list[Fault], waived: list[str]) -> tuple[int, dict[str, Any]]:
    """The exit code and the results of the suite on a fresh simulator."""
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "config.yaml")
        options = [word for fault in faults for word in ("--fault", fault.name)]
        with subprocess.Popen([BINARY, "serve", "--write-config", config, *options], stdout=subprocess.PIPE) as serve:
            try:
                next(line for line in serve.stdout or [] if b"Ready" in line)
                waivers = [{"deviation": id, "reason": "Known.", "until": "2999-01-01"} for id in waived]
                config.write_text(f"{config.read_text()}waivers: {json.dumps(waivers)}\n")
                environment = os.environ | {"CONSENT_CHECK_STATE_DIR": f"{folder}/state"}
                command = [BINARY, "run", "--config", config, "--out", f"{folder}/out"]
                code = subprocess.run(command, env=environment, capture_output=True).returncode
            finally:
                serve.kill()
        return code, json.loads(Path(folder, "out/results.json").read_text())


def hinders(fault: Fault, other: Fault) -> bool:
    """Whether one fault alone keeps the other's requirement from being tested, as a broken declaration does."""
    matrix = run([fault], [])[1]["matrix"]
    return any(row["requirement"] == other.requirement and row["standing"] != "verified" for row in matrix)


def are_apart(first: Fault, second: Fault) -> bool:
    """Two faults that rewrite the same answer can cancel each other out."""
    operations = {fault.name.split("-")[0] for fault in (first, second)}
    return len(operations) == 2 and operations <= set(OPERATIONS) and not first.breaks & second.breaks


def problems(first: Fault, second: Fault) -> list[str] | None:
    """None if the two turn out to be related."""
    if hinders(first, second) or hinders(second, first):
        return None
    deviations = run([first, second], [])[1]["deviations"]
    named = {it["requirement"] for it in deviations}
    found = [f"{fault.requirement} is not named" for fault in (first, second) if fault.requirement not in named]
    code, results = run([first, second], [it["id"] for it in deviations if it["requirement"] in first.breaks])
    unwaived = {it["requirement"] for it in results["deviations"] if not it["waived"]}
    if code != 1 or second.requirement not in unwaived:
        found.append(f"with the first waived, the run exits {code} and names {sorted(unwaived)}")
    return found


def main() -> int:
    faults, draw = catalogue(), random.Random(SEED)
    tried = related = wrong = 0
    with ThreadPoolExecutor(6) as pool:
        while tried < PAIRS:
            pairs: list[list[Fault]] = []
            while len(pairs) < PAIRS - tried:
                pair = draw.sample(faults, 2)
                pairs += [pair] if are_apart(*pair) else []
            for (first, second), found in zip(pairs, pool.map(lambda pair: problems(*pair), pairs)):
                related += found is None
                tried += found is not None
                if found:
                    wrong += 1
                    print(f"{first.name} with {second.name}: {'; '.join(found)}")
    print(f"{tried - wrong} of {tried} pairs are told apart. {related} more were drawn in which one fault hinders the other.")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
