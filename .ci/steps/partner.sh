#!/usr/bin/env bash
# consent-check as a partner's dev-dependency: how much it brings, and what it does beside their crates.
set -euo pipefail
source .ci/judges/setup.sh

start_simulator
export CONSENT_CHECK_OUT="$work/out" CONSENT_CHECK_CONFIG="$work/config.yaml"

# Usage: copy_crate FOLDER; makes $work/crate from a crate that depends on this one by a relative path.
copy_crate() {
  rm -rf "$work/crate"
  cp -r "$1" "$work/crate"
  sed -i -E "s|path = \"(\.\./)*\.\.\"|path = \"$PWD\"|" "$work/crate/Cargo.toml"
}
# The same profile and folder as this crate's, so that most dependencies are not compiled again.
partner=(cargo test --manifest-path "$work/crate/Cargo.toml" --config 'profile.dev.package."*".debug=false')

echo "No requirement is pinned, and a new project gets at most 230 crates"
if cargo metadata --no-deps --format-version 1 | grep -F '"req":"='; then exit 1; fi
copy_crate examples/partner
crates=$(cargo tree --manifest-path "$work/crate/Cargo.toml" --prefix none | cut -d' ' -f1,2 | sort -u | grep -cv '^partner-')
echo "$crates crates"
((crates <= 230))

echo "No target is an error, a faulty service fails, and a keystore logs in"
cp Cargo.lock "$work/crate"
exits 0 "Verdict: passed" "${partner[@]}"
if grep '^warning' "$work/output"; then exit 1; fi
exits 2 "no target" env -u CONSENT_CHECK_CONFIG "${partner[@]}"
(
  start_simulator --fault declare-without-token
  CONSENT_CHECK_CONFIG="$work/config.yaml" exits 1 "security::tokens::declare::none" "${partner[@]}" -- tokens::declare
)
key="{ file: $PWD/tests/login/keystores/bouncy-castle.acc-p12, password: { env: PASSWORD } }"
login="{ issuer: ${base_url%/consent/v2}/auth/realms/M2M, client_id: ci, grant: client_credentials, key: $key }"
sed "/^  monitor:/,/token:/s|token: .*|token: { login: $login }|" "$work/config.yaml" >"$work/keystore.yaml"
CONSENT_CHECK_CONFIG="$work/keystore.yaml" PASSWORD='test-only-pàsswörd-€' exits 0 "Verdict: partial" "${partner[@]}" -- health

echo "An imported suite runs as tests, with its drafts ignored, and a mismatch with the file is a warning"
sed -i 's|Harness::new()|&.suite("suite")|' "$work/crate/tests/consent.rs"
"$CONSENT_CHECK" import schemas/openapi.yaml --out "$work/crate/suite" >/dev/null
sed 's/required: \[patient, status/&, scope/' tests/openapi/simulator-swagger.yaml >"$work/newer.yaml"
cat "$work/config.yaml" - <<<"openapi: newer.yaml" >"$work/imported.yaml"
CONSENT_CHECK_CONFIG="$work/imported.yaml" exits 0 "6 passed; 0 failed; 2 ignored" "${partner[@]}"
grep -qF openapi/consent/scope-required "$work/output"

echo "Beside an older insta, jsonwebtoken with rust_crypto, and rustls with ring"
copy_crate .ci/judges/neighbours
cp Cargo.lock "$work/crate"
exits 0 "Verdict: passed" "${partner[@]}"
grep -qF "2 passed" "$work/output"
echo "The command line resolves beside them too"
sed -i '/^consent-check/s/, default-features = false//' "$work/crate/Cargo.toml"
cargo tree --manifest-path "$work/crate/Cargo.toml" --invert insta --depth 1 | grep -A9 'insta v1\.43' | grep consent-check
