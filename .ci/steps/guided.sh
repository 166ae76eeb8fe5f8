#!/usr/bin/env bash
# A scripted tester takes the sample portal through the guided page in headless Chromium, and answers only from the portal's screen.
# With SCREENSHOTS set to a folder, it saves a picture of each screen there.
set -euo pipefail
source .ci/judges/setup.sh

install_judge adapters ruff==0.14.10 mypy==1.19.1
ruff check --quiet --no-cache examples/portal
mypy --strict --cache-dir target/ci/mypy examples/portal

export PORTAL=$PWD/examples/portal/portal.py
work=$PWD/target/ci/guided
mkdir -p "$work"
find "$work" -mindepth 1 -maxdepth 1 ! -name node_modules -exec rm -rf {} +
cp .ci/guided/* .ci/stock-clients/{eslint.config.js,tsconfig.json} src/commands/guide/page.js "$work"
cd "$work"
npm install --no-package-lock --no-audit --no-fund --ignore-scripts --loglevel=error
npx eslint .
npx tsc
CHROMIUM=$(command -v chromium) node --test --test-reporter=spec guided.test.js
