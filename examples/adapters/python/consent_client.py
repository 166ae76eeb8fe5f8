"""A small client of the Consent service. It stands for your own code."""

import http.client
import json
import urllib.error
import urllib.parse
import urllib.request
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

# Cookbook §5.1.2 asks every request to name the software and a contact.
TRACING = {"User-Agent": "ExampleCare/1.0.0 urllib/3", "From": "operations@example.be"}


class Refused(Exception):
    """The service said no."""

    def __init__(self, code: str | None) -> None:
        super().__init__(code)
        self.code = code


class Unavailable(Exception):
    """A technical failure. Nothing is known, and a write may have been carried out."""


@dataclass
class Consent:
    status: str
    sign_date: date
    revoke_date: date | None

    @property
    def active(self) -> bool:
        return self.status == "GIVEN"


@dataclass
class Change:
    operation: str
    timestamp: datetime


@dataclass
class ConsentClient:
    base_url: str
    token: str
    timeout: float

    def declare(self, ssin: str) -> None:
        if self._send("POST", "consents", ssin, 201) is None:
            raise Refused("BIZ002")

    def revoke(self, ssin: str) -> bool:
        """Returns False if there was no consent to revoke."""
        return self._send("DELETE", "consents", ssin, 204) is not None

    def consult(self, ssin: str) -> Consent | None:
        body = self._send("GET", "consents", ssin, 200)
        if body is None:
            return None
        consent = _parse(body)
        revoked = consent.get("revokeDate")
        return Consent(
            consent["status"],
            date.fromisoformat(consent["signDate"]),
            date.fromisoformat(revoked) if revoked else None,
        )

    def history(self, ssin: str, page_size: int | None = None) -> list[Change] | None:
        query = "" if page_size is None else f"?pageSize={page_size}"
        body = self._send("GET", "histories", ssin, 200, query)
        if body is None:
            return None
        return [
            # Before Python 3.11, fromisoformat does not read Z.
            Change(entry["operation"], datetime.fromisoformat(entry["timestamp"].replace("Z", "+00:00")))
            for entry in _parse(body)
        ]

    def _send(self, method: str, resource: str, ssin: str, success: int, query: str = "") -> str | None:
        """Returns the body of a success, or None if the service has no consent."""
        url = f"{self.base_url}/{resource}/{urllib.parse.quote(ssin, safe='')}{query}"
        headers = {**TRACING, "Authorization": f"Bearer {self.token}", "Accept": "application/json"}
        request = urllib.request.Request(url, method=method, headers=headers)
        try:
            status, body = _exchange(request, self.timeout)
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            raise Unavailable(error) from error
        # Only the documented status is a success: a gateway's error page can come under 200.
        if status == success:
            return body
        if status not in (400, 401, 403, 404, 409):
            raise Unavailable(f"status {status}")
        code = _error_code(body)
        if status == 404 or code == "BIZ002":
            return None
        raise Refused(code)


def _exchange(request: urllib.request.Request, timeout: float) -> tuple[int, str]:
    try:
        response = urllib.request.urlopen(request, timeout=timeout)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        text: str = response.read().decode(response.headers.get_content_charset("utf-8"))
        return response.status, text.removeprefix("\ufeff")


def _parse(body: str) -> Any:
    try:
        return json.loads(body)
    except ValueError as error:
        raise Unavailable("the answer is not JSON") from error


def _error_code(body: str) -> str | None:
    try:
        return str(json.loads(body)[0]["code"])
    except (ValueError, LookupError, TypeError):
        return None
