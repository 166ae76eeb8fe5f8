"""Lets consent-check drive your client code: one call from each line of input, one reply for each.

    consent-check client -- python3 adapter.py

Replace consent_client with your own code. Only translate here: what this file decides is not tested.
"""

import json
import sys
import traceback
from typing import Any

from consent_client import ConsentClient, Refused


def perform(call: dict[str, Any]) -> dict[str, Any]:
    client = ConsentClient(call["base_url"], call["token"], call["timeout_ms"] / 1000)
    patient = call["patient"]
    if call["operation"] == "declare":
        client.declare(patient)
        return {"outcome": "ok"}
    if call["operation"] == "revoke":
        return {"outcome": "ok" if client.revoke(patient) else "none"}
    if call["operation"] == "consult":
        consent = client.consult(patient)
        if consent is None:
            return {"outcome": "none"}
        shown = {
            "active": consent.active,
            "status": consent.status,
            "sign_date": consent.sign_date.isoformat(),
            "revoke_date": consent.revoke_date.isoformat() if consent.revoke_date else None,
        }
        return {"outcome": "ok", "consent": shown}
    if call["operation"] == "history":
        changes = client.history(patient, call.get("page_size"))
        if changes is None:
            return {"outcome": "none"}
        entries = [{"operation": change.operation, "timestamp": change.timestamp.isoformat()} for change in changes]
        return {"outcome": "ok", "history": entries}
    return {"outcome": "unsupported"}


for line in sys.stdin:
    call = json.loads(line)
    try:
        reply = perform(call)
    except Refused as refusal:
        reply = {"outcome": "refused", "code": refusal.code}
    except Exception:
        traceback.print_exc()  # Any other line is the log, which the report shows.
        reply = {"outcome": "failed"}
    print(json.dumps({"id": call["id"], **reply}), flush=True)
