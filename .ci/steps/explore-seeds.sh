#!/usr/bin/env bash
# The checks of explore.sh, with twenty seeds for each variant.
set -euo pipefail
SEEDS=20 bash .ci/steps/explore.sh
