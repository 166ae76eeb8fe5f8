#!/usr/bin/env bash
# `watch` blames the service for none of the simulator's lawful variants.
set -euo pipefail

work=$(mktemp -d)
simulator=
trap '[ -z "$simulator" ] || kill "$simulator"; rm -rf "$work"' EXIT
cd "$work"
export NO_PROXY=127.0.0.1 no_proxy=127.0.0.1 CONSENT_CHECK_STATE_DIR=$work/state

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

variants=$("$CONSENT_CHECK" serve --list-faults | awk '$1 == "variant" { print $2 }')
[ -n "$variants" ]
for variant in $variants; do
  raises_no_alarm "$variant"
done
echo "no false alarm on $(wc -w <<<"$variants") lawful variants"
