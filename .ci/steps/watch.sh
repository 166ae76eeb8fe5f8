#!/usr/bin/env bash
# curl and Python complete the checklist through `watch` and end in a dossier,
# and `watch` blames the service for none of the simulator's lawful variants.
set -euo pipefail

clients=$PWD/examples/clients
work=$(mktemp -d)
simulator=
trap '[ -z "$simulator" ] || kill "$simulator"; rm -rf "$work"' EXIT
cd "$work"
export NO_PROXY=127.0.0.1 no_proxy=127.0.0.1 CONSENT_CHECK_STATE_DIR=$work/state

# NAME is the connector in the client's User-Agent; the rest is its command.
ends_in_a_dossier() {
  local name=$1
  shift
  "$CONSENT_CHECK" watch --strict --out "$name" --record "$name-suite" -- "$@"
  "$CONSENT_CHECK" run --suite "$name-suite" --strict --out "$name-replayed"
  "$CONSENT_CHECK" dossier "$name" --out "$name-dossier"
  pdftotext "$name-dossier"/*.pdf "$name.txt"
  grep -q "ExampleCare/1.0.0 $name/" "$name.txt"
}

# The whole suite is the client here. It breaks rules on purpose, so only the service's cases count.
raises_no_alarm() {
  "$CONSENT_CHECK" serve --fault "$1" --write-config "$1.yaml" >/dev/null &
  simulator=$!
  until [ -s "$1.yaml" ]; do
    kill -0 "$simulator"
    sleep 0.02
  done
  # That patient's 1,500 entries take most of the time, and two variants have such histories anyway.
  sed -i '/^  mandatary:/,/token:/d' "$1.yaml"
  "$CONSENT_CHECK" watch --config "$1.yaml" --out "$1" -- \
    env CONSENT_CHECK_CONFIG="$1.yaml" "$CONSENT_CHECK" run --out "$1-run" >"$1.log" || true
  kill "$simulator"
  simulator=
  python3 - "$1/results.json" <<'PYTHON' || { cat "$1.log"; echo "a false alarm on $1"; return 1; }
import json, sys
cases = json.load(open(sys.argv[1]))["cases"]
outcomes = {case["name"]: case["outcome"] for case in cases}
wanted = ["service::declare", "service::revoke", "service::consult", "service::history"]
sys.exit(any(outcomes.get(name) != "passed" for name in wanted))
PYTHON
}

ends_in_a_dossier curl bash "$clients/checklist.sh"
ends_in_a_dossier urllib python3 "$clients/checklist.py"

variants=$("$CONSENT_CHECK" serve --list-faults | awk '$1 == "variant" { print $2 }')
[ -n "$variants" ]
for variant in $variants; do
  raises_no_alarm "$variant"
done
echo "no false alarm on $(wc -w <<<"$variants") lawful variants"
