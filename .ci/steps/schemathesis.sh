#!/usr/bin/env bash
# Schemathesis must find no fault in the simulator against schemas/openapi.yaml, yet find a seeded one.
set -euo pipefail
source .ci/judges/setup.sh

install_judge schemathesis schemathesis==4.32.5
root=$PWD

# Usage: judge ACTOR [OPTION...]
judge() {
  local name=$1
  shift
  cd "$work"
  sed "s/PATIENT/$(actor "$name" patient)/" "$root/.ci/judges/schemathesis.toml" >schemathesis.toml
  schemathesis --config-file schemathesis.toml run "$root/schemas/openapi.yaml" \
    --url "$base_url" --header "Authorization: Bearer $(actor "$name" token)" \
    --checks all --seed 1 --max-examples 100 --generation-database none "$@"
}

(
  start_simulator
  for name in citizen newcomer deceased professional; do
    judge "$name" --exclude-path /health
  done
  judge monitor --include-path /health
)

(
  start_simulator --fault consult-without-status
  if judge citizen --include-operation-id consultConsent >"$work/output"; then
    echo "Schemathesis missed a consent without a status" >&2
    exit 1
  fi
  grep '"status" is a required property' "$work/output"
)
