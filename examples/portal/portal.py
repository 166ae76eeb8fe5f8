#!/usr/bin/env python3
"""A small patient portal, to try the guided page of `consent-check client` on. It needs only Python 3.10.

It is a sample for the simulator, and not a start for a real portal.
"""

import argparse
import base64
import hashlib
import json
import secrets
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from html import escape
from http.client import HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from string import Template
from typing import Any
from urllib.error import HTTPError
from urllib.parse import parse_qsl, urlencode, urlsplit
from urllib.request import ProxyHandler, Request, build_opener

BUGS = {
    "revoked-as-given": "shows a withdrawn consent as given",
    "day-before": "shows the consent's days one day early",
    "history-in-utc": "shows the history in UTC, and does not say so",
    "error-as-none": "shows an error as no consent, or no history",
    "always-confirms": "confirms a change that failed",
    "cache": "reads the consent only once for each login",
}
REASONS = {
    "BIZ001": "you have already given your consent",
    "BIZ002": "there is no consent",
    "BIZ003": "you may not act for this patient",
    "BIZ004": "the patient has died",
    "VAL002": "the national number is not valid",
}
PAGE = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
OPENER = build_opener(ProxyHandler({}))


@dataclass
class Answer:
    """An answer of the service. The status is 0 if there was no usable one."""

    status: int
    body: Any = None


@dataclass
class Session:
    state: str
    verifier: str
    token: str = ""
    ssin: str = ""
    message: str = ""
    cached: Answer | None = None


def fetch(method: str, url: str, token: str = "", form: dict[str, str] | None = None) -> Answer:
    headers = {"User-Agent": "SamplePortal/1.0 urllib/3", "From": "portal@example.be"}
    if token:
        headers["Authorization"] = f"Bearer {token}"
    request = Request(url, urlencode(form).encode() if form else None, headers, method=method)
    try:
        try:
            response = OPENER.open(request, timeout=5)
        except HTTPError as error:
            response = error
        with response:
            return Answer(response.status, json.loads(response.read() or "null"))
    except (OSError, HTTPException, ValueError):
        return Answer(0)


def error_text(answer: Answer) -> str:
    if answer.status in (400, 409) and isinstance(answer.body, list) and answer.body:
        return f"This was refused: {REASONS.get(answer.body[0].get('code'), 'the request is not valid')}."
    if answer.status in (400, 401, 403, 404, 409):
        return "Something went wrong."
    return "The service cannot be reached. Try again later."


def paragraph(kind: str, text: str) -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def consent_html(answer: Answer) -> str:
    if answer.status == 404 or answer.status != 200 and "error-as-none" in options.bug:
        return paragraph("status", "You have never given your consent.")
    if answer.status != 200:
        return paragraph("error", error_text(answer))
    status = answer.body["status"]
    if status == "REVOKED" and "revoked-as-given" in options.bug:
        status = "GIVEN"
    text = {"GIVEN": "Your consent is given.", "REVOKED": "Your consent was withdrawn."}
    html = paragraph("status", text.get(status, "This consent has ended, because the patient has died."))
    for label, key in [("Given", "signDate"), ("Withdrawn", "revokeDate")]:
        if answer.body.get(key):
            day = date.fromisoformat(answer.body[key]) - timedelta(days=int("day-before" in options.bug))
            html += paragraph("day", f"{label} on {day:%d/%m/%Y}")
    return html


def history_html(answer: Answer) -> str:
    if answer.status == 404 or answer.status != 200 and "error-as-none" in options.bug:
        return paragraph("status", "Your consent has never been changed.")
    if answer.status != 200:
        return paragraph("error", error_text(answer))
    items = []
    for entry in answer.body:
        # The service gives Belgian time.
        at = datetime.fromisoformat(entry["timestamp"])
        if "history-in-utc" in options.bug:
            at = at.astimezone(timezone.utc)
        change = "Given" if entry["operation"] == "DECLARE_CONSENT" else "Withdrawn"
        items.append(f"<li>{change} on {at:%d/%m/%Y} at {at:%H:%M}</li>")
    return f"<ul>{''.join(items)}</ul>"


def panels(session: Session) -> str:
    """Loads the consent and its history together, as portals do."""
    with ThreadPoolExecutor() as pool:
        history = pool.submit(fetch, "GET", f"{options.base_url}/histories/{session.ssin}", session.token)
        consent = session.cached or fetch("GET", f"{options.base_url}/consents/{session.ssin}", session.token)
    if "cache" in options.bug:
        session.cached = consent
    return (
        f'<section id="consent"><h2>Your consent</h2>{consent_html(consent)}</section>'
        f'<section id="history"><h2>History</h2>{history_html(history.result())}</section>'
    )


def change(session: Session, method: str, confirmation: str) -> None:
    answer = fetch(method, f"{options.base_url}/consents/{session.ssin}", session.token)
    if answer.status in (201, 204) or "always-confirms" in options.bug:
        session.message = paragraph("done", confirmation)
    else:
        session.message = paragraph("error", error_text(answer))


class Portal(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        url, session = urlsplit(self.path), self.session()
        if url.path == "/login":
            self.begin_login()
        elif url.path == "/callback" and session:
            self.end_login(session, dict(parse_qsl(url.query)))
        elif url.path == "/panels" and session and session.token:
            self.reply(panels(session))
        elif url.path != "/":
            self.send_error(404)
        elif session and session.token:
            message, session.message = session.message, ""
            self.reply(PAGE.substitute(message=message, panels=panels(session), state="in"))
        else:
            self.reply(PAGE.substitute(message=session.message if session else "", panels="", state="out"))

    def do_POST(self) -> None:
        session = self.session()
        if session and self.path == "/give":
            change(session, "POST", "Thank you: your consent is now given.")
        elif session and self.path == "/withdraw":
            change(session, "DELETE", "Your consent is now withdrawn.")
        self.reply("", {"Location": "/"})

    def begin_login(self) -> None:
        key, session = secrets.token_hex(), Session(secrets.token_hex(), secrets.token_hex())
        sessions[key] = session
        challenge = base64.urlsafe_b64encode(hashlib.sha256(session.verifier.encode()).digest()).rstrip(b"=")
        query = self.client() | {
            "response_type": "code",
            "scope": "openid",
            "state": session.state,
            "code_challenge": challenge.decode(),
            "code_challenge_method": "S256",
        }
        location = f"{options.issuer}/protocol/openid-connect/auth?{urlencode(query)}"
        self.reply("", {"Location": location, "Set-Cookie": f"portal={key}; HttpOnly; SameSite=Lax"})

    def end_login(self, session: Session, query: dict[str, str]) -> None:
        endpoints = f"{options.issuer}/protocol/openid-connect"
        form = {"grant_type": "authorization_code", "code": query.get("code", ""), "code_verifier": session.verifier}
        tokens = fetch("POST", f"{endpoints}/token", form=self.client() | form)
        token = tokens.body["access_token"] if tokens.status == 200 and query.get("state") == session.state else ""
        person = fetch("GET", f"{endpoints}/userinfo", token)
        if person.status == 200:
            session.token, session.ssin = token, person.body["ssin"]
        else:
            session.message = paragraph("error", "The login failed.")
        self.reply("", {"Location": "/"})

    def client(self) -> dict[str, str]:
        return {"client_id": "sample-portal", "redirect_uri": f"http://{self.headers['Host']}/callback"}

    def session(self) -> Session | None:
        cookies = dict(parse_qsl(self.headers.get("Cookie", "").replace(" ", ""), separator=";"))
        return sessions.get(cookies.get("portal", ""))

    def reply(self, html: str, redirection: dict[str, str] | None = None) -> None:
        self.send_response(303 if redirection else 200)
        headers = {"Content-Type": "text/html; charset=utf-8", "Cache-Control": "no-store"}
        for name, value in (headers | (redirection or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(html.encode())

    def log_message(self, format: str, *args: object) -> None:
        """A line for each poll would fill the terminal."""


parser = argparse.ArgumentParser(
    description=__doc__,
    epilog="bugs:\n" + "\n".join(f"  {name:18} {what}" for name, what in BUGS.items()),
    formatter_class=argparse.RawDescriptionHelpFormatter,
)
parser.add_argument("--bug", action="append", default=[], choices=BUGS, metavar="NAME", help="switch a bug on")
parser.add_argument("--port", type=int, default=8643, help="default: %(default)s")
parser.add_argument("--base-url", default="http://127.0.0.1:8642/consent/v2", help="default: %(default)s")
parser.add_argument("--issuer", default="http://127.0.0.1:8642/auth/realms/healthcare", help="default: %(default)s")
options = parser.parse_args()
sessions: dict[str, Session] = {}

try:
    server = ThreadingHTTPServer(("127.0.0.1", options.port), Portal)
except (OSError, OverflowError) as error:
    parser.error(f"cannot listen on port {options.port}: {error}; name another with --port")
print(f"The sample portal is at http://127.0.0.1:{server.server_port}/ until you press Ctrl-C.", flush=True)
try:
    server.serve_forever()
except KeyboardInterrupt:
    server.server_close()
