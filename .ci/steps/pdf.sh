#!/usr/bin/env bash
# Reads a dossier's PDF with poppler, and its sums and signature with the standard tools.
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

fail() { echo "pdf: $*" >&2; exit 1; }
page() { pdftotext -layout -f "$2" -l "$2" "$1/dossier.pdf" -; }
expect() { grep -qF -- "$2" <<<"$1" || fail "no \"$2\" in: $1"; }

check_every_page() {
  local dossier=$1 verdict=$2 info pages number text
  info=$(pdfinfo "$dossier/dossier.pdf")
  expect "$info" "(A4)"
  pages=$(awk '/^Pages:/ { print $2 }' <<<"$info")
  for number in $(seq "$pages"); do
    text=$(page "$dossier" "$number")
    expect "$text" "Simulator: no evidence of acceptance testing"
    expect "$text" "verdict: $verdict"
    expect "$text" "Page $number of $pages"
  done
  # No word reaches into the right margin.
  pdftotext -bbox "$dossier/dossier.pdf" - | awk -F'xMax="' '$2 + 0 > 548 { print; exit 1 }' ||
    fail "text runs off a page of $dossier"
  # The first page holds all that is meant for it.
  [[ $(page "$dossier" 2 | grep -v -e Simulator -e '^ *$' | sed -n 1p) == *"1. Deviations" ]] ||
    fail "the first page of $dossier runs over"
}

"$CONSENT_CHECK" init --adapter python >/dev/null
"$CONSENT_CHECK" client --out software -- python3 adapter/adapter.py >/dev/null
"$CONSENT_CHECK" run --out run >/dev/null
"$CONSENT_CHECK" perf --duration 1s --out perf >/dev/null
openssl req -x509 -newkey rsa:2048 -nodes -subj "/CN=Example Care" -keyout key.pem -out key.pem 2>/dev/null
"$CONSENT_CHECK" dossier software run perf --out passing --keystore key.pem >/dev/null
check_every_page passing passed
for text in "PASSED ON THE SIMULATOR" "version 1.1" "Checklist of §7.2" "requirements verified" "DELETE /consents"; do
  expect "$(page passing 1)" "$text"
done
for text in "POST /consents" "GET /histories" "Error BIZ001" "Error VAL002" "Error VAL011" "Not tested"; do
  expect "$(pdftotext passing/dossier.pdf -)" "$text"
done
(
  cd passing
  expect "$("$CONSENT_CHECK" verify .)" "$(openssl x509 -noout -fingerprint -sha256 -in signer.pem | cut -d= -f2)"
  sha256sum --quiet --check SHA256SUMS
  openssl dgst -sha256 -verify <(openssl x509 -pubkey -noout -in signer.pem) -signature manifest.sig manifest.json
)

mkdir hostile
python3 - <<'PYTHON'
import json

text: str = "</script><b>]]>&\0\ufffd"
results: dict = json.load(open("run/results.json", encoding="utf-8"))
results["partner"] = {"name": f"Hôpital Sint-Jozef, Liège\n{text}", "software": "Zorg/1", "contact": "a@example.be"}
results["unrestored"] = ["x" * 1_000_000] * 9
results["cases"][0].update(outcome="failed", reason=text + "y" * 1_000_000, steps=[])
json.dump(results, open("hostile/results.json", "w", encoding="utf-8"))
PYTHON
# This software has many bugs, and the partner adds all that they can.
sed -i 's/== "GIVEN"/!= "DECEASED"/; s/== 404/== 403/; s/"signDate"/"revokeDate"/; s/"timestamp"\]/"x"]/' adapter/consent_client.py
"$CONSENT_CHECK" client --strict --out buggy -- python3 adapter/adapter.py >/dev/null && fail "the bugs were not found"
seq -f "Change %g of this release" 100 >changes.txt
"$CONSENT_CHECK" dossier buggy hostile perf --changes changes.txt --junit buggy/junit.xml --out failing >/dev/null && fail "a failed run gave exit code 0"
check_every_page failing failed
expect "$(page failing 1)" "FAILED"
expect "$(page failing 1)" 'Hôpital Sint-Jozef, Liège\n</script><b>]]>&\u{0}'
