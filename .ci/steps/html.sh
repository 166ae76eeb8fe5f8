#!/usr/bin/env bash
# Uses the HTML report and the dossier's page in headless Chromium.
set -euo pipefail

packages="$PWD/target/ci/browser"
npm install --prefix "$packages" --no-package-lock --no-audit --no-fund --silent playwright-core@1.66.1
NODE_PATH="$packages/node_modules" CHROMIUM="$(command -v chromium)" node --test .ci/browser/reports.test.cjs
