#!/usr/bin/env bash
# The code's own documentation builds without a warning, so none of its links is broken.
set -euo pipefail
RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps --lib --document-private-items
