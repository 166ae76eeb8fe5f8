#!/usr/bin/env bash
# The suite as tests: under cargo test, under cargo-nextest, and in shards.
set -euo pipefail
source .ci/judges/setup.sh

conformance=(cargo test --locked --test conformance --)
nextest=(cargo nextest run --locked --test conformance)

start_simulator
export CONSENT_CHECK_OUT="$work/out"
export CONSENT_CHECK_CONFIG="$work/config.yaml"

echo "cargo test: listing, filters and reports"
exits 0 "consents::declare: test" "${conformance[@]}" --list
exits 0 "1 case: 1 passed" "${conformance[@]}" --exact consents::declare
test -s "$work/out/report.html"
exits 2 "no case matches" "${conformance[@]}" no-such-case
exits 2 "1 or more" "${conformance[@]}" --test-threads 0
CONSENT_CHECK_CONFIG="" exits 2 "is empty" "${conformance[@]}"

echo "cargo test: the arguments of Rust's own runner"
two=(--exact consents::declare consents::revoke)
exits 0 "2 passed; 0 failed; 0 ignored; 0 measured; 175 filtered out" "${conformance[@]}" --no-capture "${two[@]}"
exits 0 "1 case: 1 passed" "${conformance[@]}" --nocapture --show-output "${two[@]}" --skip consents::revoke
RUST_TEST_THREADS=0 exits 2 "1 or more" "${conformance[@]}"
"${conformance[@]}" --quiet -Z unstable-options --report-time --format json "${two[@]}" 2>"$work/stderr" |
  python3 -c 'import json, sys; assert [json.loads(line) for line in sys.stdin][-1]["passed"] == 2'
grep -qF "Verdict: partial" "$work/stderr"

echo "Cases that cannot run are never \"ok\" with an exit code that says otherwise"
(
  sed '/^  parent:/,/token:/d' "$work/config.yaml" >"$work/no-parent.yaml"
  export CONSENT_CHECK_CONFIG="$work/no-parent.yaml" CONSENT_CHECK_OUT="$work/ignored"
  exits 0 "No case ran" "${conformance[@]}" --ignored
  grep -qF "ok. 0 passed" "$work/output"
  test ! -e "$work/ignored"
  exits 3 "test result: FAILED" "${conformance[@]}" --include-ignored parent
)

echo "cargo-nextest: processes take turns on a patient, and report merges their results"
CONSENT_CHECK_OUT="$work/nextest" exits 0 "passed" "${nextest[@]}" --test-threads 8
exits 0 "Verdict: passed" "$CONSENT_CHECK" report "$work/nextest"
xmllint --noout "$work/nextest/junit.xml"

echo "A second run into that folder is not merged with the first"
CONSENT_CHECK_OUT="$work/nextest" exits 0 "passed" "${nextest[@]}" consents::
exits 0 "Verdict: partial" "$CONSENT_CHECK" report "$work/nextest"

echo "A proxy's refusal of the password stops every process of the run"
(
  python3 .ci/judges/refusing_proxy.py "$work/proxy.port" >"$work/proxy.log" &
  trap 'kill $!' EXIT
  until [ -s "$work/proxy.port" ]; do sleep 0.1; done
  sed 's|^base_url: .*|base_url: https://service.test/consent/v2|' "$work/config.yaml" >"$work/remote.yaml"
  HTTPS_PROXY="http://me:wrong@127.0.0.1:$(cat "$work/proxy.port")" NO_PROXY="" no_proxy="" CONSENT_CHECK_CONFIG="$work/remote.yaml" \
    exits 100 "the proxy wants a password" "${nextest[@]}" --offline --no-fail-fast --test-threads 4 consents::
  [ "$(wc -l <"$work/proxy.log")" = 1 ]
)

echo "Shards, side by side, each with a citizen of its own"
shard() {
  printf 'base_url: %s\nactors: { citizen: { patient: "%s", token: { value: "%s" } } }\n' \
    "$base_url" "$(actor "$2" patient)" "$(actor "$2" token)" >"$work/shard-$1.yaml"
  CONSENT_CHECK_CONFIG="$work/shard-$1.yaml" CONSENT_CHECK_OUT="$work/shard-$1" \
    "${nextest[@]}" --partition "hash:$1/2" --status-level fail
}
shard 1 citizen &
shard 2 parent
wait $!
exits 0 "Verdict: partial" "$CONSENT_CHECK" report "$work/shard-1"
exits 0 "Verdict: passed" "$CONSENT_CHECK" report "$work/shard-1" "$work/shard-2" --out "$work/merged"

echo "A deviation is told once, and its waiver turns the tests green under both runners"
(
  start_simulator --fault history-oldest-first
  export CONSENT_CHECK_CONFIG="$work/config.yaml" CONSENT_CHECK_OUT="$work/out"
  exits 1 "history-order/history/order" "${conformance[@]}"
  [ "$(grep -c -- '--> contract.yaml' "$work/output")" = 1 ]
  grep -A1 '^waivers:' "$work/output" >>"$work/config.yaml"
  exits 0 "1 deviation waived" "${conformance[@]}"
  exits 0 "passed" "${nextest[@]}"
)
