#!/usr/bin/env bash
# curl and Python complete the checklist through `watch` and end in a dossier.
set -euo pipefail

clients=$PWD/examples/clients
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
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

ends_in_a_dossier curl bash "$clients/checklist.sh"
ends_in_a_dossier urllib python3 "$clients/checklist.py"
