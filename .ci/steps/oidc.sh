#!/usr/bin/env bash
# Logs in against npm's oidc-provider, on loopback, through headless Chromium.
set -euo pipefail
work=target/ci/oidc
mkdir -p "$work"
cp .ci/oidc/* "$work"
npm install --prefix "$work" --no-package-lock --no-audit --no-fund --ignore-scripts --loglevel=error
CHROMIUM=$(command -v chromium) KEYSTORES=$PWD/tests/login/keystores node --test "$work/login.test.mjs"
