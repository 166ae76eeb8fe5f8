#!/usr/bin/env bash
# The suite as tests: under cargo test, under cargo-nextest, in shards, and in a partner's own crate.
set -euo pipefail
source .ci/judges/setup.sh

# Usage: exits CODE TEXT COMMAND...
exits() {
  local code=0
  "${@:3}" >"$work/output" 2>&1 || code=$?
  [ "$code" = "$1" ] && grep -qF -- "$2" "$work/output" && return
  cat "$work/output"
  echo "expected exit code $1 and \"$2\", got $code, from: ${*:3}" >&2
  return 1
}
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

echo "A partner's crate: no target is an error, and a faulty service fails"
cp Cargo.lock examples/partner/
# The same profile and folder as this crate's, so that the dependencies are not compiled again.
partner=(cargo test --manifest-path examples/partner/Cargo.toml --target-dir target --config 'profile.dev.package."*".debug=false')
exits 0 "Verdict: passed" "${partner[@]}"
exits 2 "no target" env -u CONSENT_CHECK_CONFIG "${partner[@]}"
(
  start_simulator --fault declare-without-token
  CONSENT_CHECK_CONFIG="$work/config.yaml" exits 1 "security::tokens::declare::none" "${partner[@]}" -- tokens::declare
)

echo "An imported suite runs as tests, with its drafts ignored, and a mismatch with the file is a warning"
(
  mkdir -p "$work/imported/tests"
  cp Cargo.lock "$work/imported"
  sed "s|path = \"../..\"|path = \"$PWD\"|" examples/partner/Cargo.toml >"$work/imported/Cargo.toml"
  sed 's|Harness::new()|&.suite("suite")|' examples/partner/tests/consent.rs >"$work/imported/tests/consent.rs"
  "$CONSENT_CHECK" import schemas/openapi.yaml --out "$work/imported/suite" >/dev/null
  sed 's/required: \[patient, status/&, scope/' tests/openapi/simulator-swagger.yaml >"$work/newer.yaml"
  cat "$work/config.yaml" - <<<"openapi: newer.yaml" >"$work/imported.yaml"
  CONSENT_CHECK_CONFIG="$work/imported.yaml" exits 0 "6 passed; 0 failed; 2 ignored" "${partner[@]/examples\/partner/$work/imported}"
  grep -qF openapi/consent/scope-required "$work/output"
)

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
