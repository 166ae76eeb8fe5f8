#!/usr/bin/env bash
# The five tests of the cookbook's §7.2, with curl: consent-check watch -- bash checklist.sh
set -euo pipefail

# Sends METHOD PATH, and fails unless the status is one of those that follow.
call() {
  local status
  # The token goes in through standard input, where other users of the machine cannot see it.
  status=$(curl --silent --show-error --output /dev/null --write-out '%{http_code}' \
    --request "$1" "$CONSENT_CHECK_BASE_URL$2" --header 'Content-Length: 0' \
    --user-agent 'ExampleCare/1.0.0 curl/8' --header 'From: operations@example.be' \
    --header @- <<<"Authorization: Bearer $CONSENT_CHECK_TOKEN")
  [[ " ${*:3} " == *" $status "* ]] || { echo "$1 answered $status, not ${*:3}" >&2; return 1; }
}

consent=/consents/$CONSENT_CHECK_PATIENT
call DELETE "$consent" 204 404 # the consent may not be active yet
call POST "$consent" 201
call DELETE "$consent" 204
call POST "$consent" 201
call POST "$consent" 409
call GET "$consent" 200
call GET "/histories/$CONSENT_CHECK_PATIENT?pageSize=2" 200
