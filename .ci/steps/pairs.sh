#!/usr/bin/env bash
# A second fault is named beside the first, and a waiver of the first does not cover it.
set -euo pipefail

python3 .ci/judges/fault_pairs.py
