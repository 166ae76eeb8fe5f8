#!/usr/bin/env bash
# keycloak-js, oidc-client-ts and openid-client log in at the simulator, call the four operations and log out.
set -euo pipefail
work=$PWD/target/ci/stock-clients
mkdir -p "$work"
find "$work" -mindepth 1 -maxdepth 1 ! -name node_modules -exec rm -rf {} +
cp -r .ci/stock-clients/. "$work"
cd "$work"
npm install --no-package-lock --no-audit --no-fund --ignore-scripts --loglevel=error
npx eslint .
npx tsc

# Chromium takes its private CAs from a database in the home folder.
export HOME=$work/home
mkdir -p "$HOME/.pki/nssdb"
"$CONSENT_CHECK" serve --tls tls -- true
certutil -d "sql:$HOME/.pki/nssdb" -N --empty-password
certutil -d "sql:$HOME/.pki/nssdb" -A -t C,, -n simulator -i tls/ca.pem
CHROMIUM=$(command -v chromium) NODE_EXTRA_CA_CERTS=$work/tls/ca.pem \
  node --test --test-concurrency=1 --test-reporter=spec browser.test.js server.test.js
