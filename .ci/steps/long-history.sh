#!/usr/bin/env bash
# The suite also scores in full when every run has a history at the cap.
set -euo pipefail
"$CONSENT_CHECK" selftest --long-history | grep -Ev '^ +(caught|passed) '
