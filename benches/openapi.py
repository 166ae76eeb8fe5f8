#!/usr/bin/env python3
"""Measures how the time of `check --openapi` and `import` grows with the size of the file.

Usage: benches/openapi.py [ROUNDS]
It needs a release build.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BINARY = Path(__file__).resolve().parent.parent / "target/release/consent-check"
SMALLEST_BYTES = 70_000

HEAD = """\
openapi: 3.0.3
info: { title: Generated, version: "1" }
security: [{ token: [] }]
paths:
"""
PATH = """\
  /things{n}/{{id}}:
    parameters:
      - {{ name: id, in: path, required: true, example: 7, schema: {{ type: integer }} }}
    get:
      responses:
        "200":
          description: The thing.
          content:
            application/json:
              schema: {{ $ref: "#/components/schemas/Thing{n}" }}
        "404": {{ description: There is none. }}
    delete:
      responses:
        "204": {{ description: It is gone. }}
"""
COMPONENTS = """\
components:
  securitySchemes:
    token: { type: http, scheme: bearer }
  schemas:
    Owner: { type: object, properties: { name: { type: string } } }
"""
SCHEMA = """\
    Thing{n}:
      type: object
      required: [id, state]
      properties:
        id: {{ type: integer, format: int64 }}
        state: {{ type: string, enum: [new, used, lost] }}
        since: {{ type: string, format: date-time, nullable: true }}
        owner: {{ $ref: "#/components/schemas/Owner" }}
        parts: {{ type: array, items: {{ $ref: "#/components/schemas/Thing{n}" }} }}
"""


def description(size: int) -> str:
    numbers = range(size // len((PATH + SCHEMA).format(n=100)))
    paths = "".join(PATH.format(n=n) for n in numbers)
    return HEAD + paths + COMPONENTS + "".join(SCHEMA.format(n=n) for n in numbers)


def seconds(text: str, arguments: list[str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "api.yaml").write_text(text)
        start = time.perf_counter()
        subprocess.run([BINARY, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 9
    commands = [["check", "--openapi", "api.yaml"], ["import", "api.yaml", "--out", "suite"]]
    print("| file | `check --openapi` | `import` |\n|---|---|---|")
    for factor in (1, 10, 50):
        text = description(SMALLEST_BYTES * factor)
        times = [statistics.median(seconds(text, it) for _ in range(rounds)) for it in commands]
        print(f"| {len(text) // 1000:,} KB |", " | ".join(f"{it * 1000:,.0f} ms" for it in times), "|")


if __name__ == "__main__":
    main()
