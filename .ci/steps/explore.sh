#!/usr/bin/env bash
# `explore` must find and shrink each sequence fault that the cases miss, and be quiet on each lawful variant.
set -euo pipefail
source .ci/judges/setup.sh

SEEDS=${SEEDS:-2}
STEPS=${STEPS:-120}
MOST_CALLS=6

names_of() {
  "$CONSENT_CHECK" serve --list-faults | awk -v kind="$1" '$1 == kind { print $2 }'
}

# Usage: exits CODE SUBCOMMAND [OPTION...]
exits() {
  local expected=$1 code=0
  shift
  CONSENT_CHECK_STATE_DIR="$work/state" "$CONSENT_CHECK" "$@" --config "$work/config.yaml" >"$work/output" 2>&1 || code=$?
  if [ "$code" != "$expected" ]; then
    cat "$work/output"
    echo "$name: \`$*\` exits $code, not $expected" >&2
    exit 1
  fi
}

for name in $(names_of sequence); do (
  start_simulator --fault "$name"
  exits 0 run --out "$work/suite"
  exits 1 explore --seed 1 --out "$work/explore"
  exits 1 run --suite "$work/explore/divergence" --out "$work/again"
  calls=$(grep -c '^  - ' "$work/explore/divergence/cases/explored/seed-1-shrunk.yaml")
  echo "$name: missed by the cases, found, and shrunk to $calls"
  [ "$calls" -le "$MOST_CALLS" ]
); done

quiet_on() {
  name=$1
  start_simulator --fault "$name"
  # On these, every read after a write has to wait.
  if [[ $name == *-lag || $name == *-lags ]]; then SEEDS=2; fi
  for seed in $(seq "$SEEDS"); do
    exits 0 explore --seed "$seed" --steps "$STEPS" --out "$work/explore"
  done
  echo "$name: quiet on $SEEDS seeds of $STEPS calls"
}

export SEEDS STEPS
export -f quiet_on exits start_simulator
names_of variant | xargs -n 1 -P "$(getconf _NPROCESSORS_ONLN)" bash -euo pipefail -c 'quiet_on "$0"'
