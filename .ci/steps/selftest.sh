#!/usr/bin/env bash
# The suite catches every fault, blames it rightly, passes every variant and leaves no patient changed without a word,
# and selftest.json says just that.
set -euo pipefail

copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -r cases schemas snapshots requirements.yaml contract.yaml "$copy"
"$CONSENT_CHECK" selftest --suite "$copy" --record | grep -Ev '^ +(caught|passed) '
diff selftest.json "$copy/selftest.json" || {
  echo "selftest.json is out of date; run: consent-check selftest --suite . --record" >&2
  exit 1
}
