#!/usr/bin/env bash
# The jobs that `init` writes work: their script lines run in fresh clones, on loopback.
set -euo pipefail
source .ci/judges/setup.sh

install_judge jobs ruamel.yaml==0.19.1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset CARGO_TARGET_DIR
export TMPDIR=$work NO_PROXY=127.0.0.1 no_proxy=127.0.0.1 GIT_CONFIG_GLOBAL=/dev/null
python3 .ci/judges/jobs/check.py "$@"
