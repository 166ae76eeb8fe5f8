#!/usr/bin/env bash
# The README's two commands share one build: no dev-dependency turns on a feature of a crate that the binary uses.
set -euo pipefail

crates() { cargo tree --locked --edges "$1" --prefix none --format '{p} {f}' | sed 's/ (\*)$//' | sort -u; }

binary=$(crates normal,build)
tests=$(crates normal,build,dev)
if comm -23 <(echo "$binary") <(echo "$tests") | grep .; then
  echo "cargo test compiles these again, with more features; turn the same features on in [dependencies]" >&2
  exit 1
fi
