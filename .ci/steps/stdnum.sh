#!/usr/bin/env bash
# python-stdnum and the simulator must agree on which SSINs and eID card numbers are valid.
set -euo pipefail
source .ci/judges/setup.sh

install_judge stdnum python-stdnum==2.2
start_simulator
TOKEN=$(actor deceased token) python .ci/judges/compare_with_stdnum.py "$base_url" "$(actor deceased patient)"
