#!/usr/bin/env bash
# The dependencies keep to deny.toml: their licences, the banned crates, and where they come from.
set -euo pipefail
source .ci/judges/setup.sh

install_from_conda cargo-deny=0.19.0
cargo-deny --locked check licenses bans sources
