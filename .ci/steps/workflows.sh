#!/usr/bin/env bash
# Our own workflows and scripts, and the files of `init --ci`, pass actionlint, ShellCheck and the systems' JSON Schemas.
set -euo pipefail
source .ci/judges/setup.sh

install_judge workflows check-jsonschema==0.40.0
install_from_conda actionlint=1.7.12 shellcheck=0.11.0

check_workflows() {
  actionlint .github/workflows/*.yml
  check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
}

# Takes the options for a new configuration.
check_project() {
  cd "$(mktemp -d -p "$work")"
  "$CONSENT_CHECK" init --no-input --base-url http://127.0.0.1:1 "$@" >/dev/null
  for system in github gitlab azure jenkins; do
    "$CONSENT_CHECK" init --ci $system "${image[@]}" >/dev/null
  done
  check_workflows
  shellcheck --external-sources --source-path SCRIPTDIR .consent-check/*.sh
  check-jsonschema --builtin-schema vendor.gitlab-ci .gitlab-ci.yml
  # Azure's schema takes every scalar for a string.
  sed -E 's/: (true|false)$/: "\1"/' .consent-check/azure-pipelines.yml >azure.yml
  check-jsonschema --builtin-schema vendor.azure-pipelines --data-transform azure-pipelines \
    --regex-variant nonunicode azure.yml
}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
shellcheck --external-sources .ci/run .ci/steps/{adapters,explore-seeds,fixture,long-history,one-build,rustdoc,stock-clients,trust,watch-variants}.sh
check_workflows
image=()
check_project
image=(--test-image maven:3)
check_project --client-id app --keystore "SSIN=1 it's.acc-p12"
