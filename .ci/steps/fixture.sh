#!/usr/bin/env bash
# The manual's test fixture works as it is printed. It and the simulator's other Python scripts pass Ruff and mypy.
set -euo pipefail
source .ci/judges/setup.sh

install_judge fixture pytest==9.0.2 requests==2.32.5 types-requests==2.32.4.20250913 ruff==0.14.10 mypy==1.19.1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
sed -n '/^...python$/,/^...$/p' docs/simulator.md | sed '1d;$d' >"$work/test_consent.py"
cp benches/startup.py .ci/trust/call.py "$work"
cd "$work"
ruff check .
mypy --strict .
export NO_PROXY=127.0.0.1 no_proxy=127.0.0.1
"$CONSENT_CHECK" serve -- pytest --quiet
REQUESTS_CA_BUNDLE=tls/ca.pem "$CONSENT_CHECK" serve --tls tls -- pytest --quiet
