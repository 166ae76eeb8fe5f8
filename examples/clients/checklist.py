"""The five tests of the cookbook's §7.2, in Python: consent-check watch -- python3 checklist.py"""

import json
import os
import platform
import urllib.error
import urllib.request
from typing import Any

BASE_URL = os.environ["CONSENT_CHECK_BASE_URL"]
PATIENT = os.environ["CONSENT_CHECK_PATIENT"]
HEADERS = {
    "Authorization": f"Bearer {os.environ['CONSENT_CHECK_TOKEN']}",
    "User-Agent": f"ExampleCare/1.0.0 urllib/{platform.python_version()}",
    "From": "operations@example.be",
}


def call(method: str, path: str, *statuses: int) -> Any:
    """Gives the answer's JSON, and ends the program unless its status is one of `statuses`."""
    request = urllib.request.Request(BASE_URL + path, method=method, headers=HEADERS)
    try:
        answer = urllib.request.urlopen(request, timeout=30)
    except urllib.error.HTTPError as refusal:
        answer = refusal
    with answer:
        if answer.status not in statuses:
            raise SystemExit(f"{method} answered {answer.status}, not one of {statuses}")
        return json.loads(answer.read() or "null")


def main() -> None:
    consent = f"/consents/{PATIENT}"
    call("DELETE", consent, 204, 404)  # the consent may not be active yet
    call("POST", consent, 201)
    call("DELETE", consent, 204)
    call("POST", consent, 201)
    assert call("POST", consent, 409)[0]["code"] == "BIZ001"
    assert call("GET", consent, 200)["status"] == "GIVEN"
    assert len(call("GET", f"/histories/{PATIENT}?pageSize=2", 200)) == 2


if __name__ == "__main__":
    main()
