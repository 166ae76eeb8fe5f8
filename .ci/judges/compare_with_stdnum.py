"""Asks python-stdnum and the simulator about the same seeded numbers.

Usage: TOKEN=... compare_with_stdnum.py BASE_URL PATIENT
The patient is the deceased one, so that no request changes anything.
"""

import datetime
import http.client
import json
import os
import random
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from urllib.parse import urlsplit

from stdnum.be import eid, ssn

NUMBERS = 10_000


class Simulator:
    def __init__(self, base_url: str, token: str) -> None:
        url = urlsplit(base_url)
        self.connection = http.client.HTTPConnection(url.netloc, timeout=30)
        self.base_path = url.path
        self.headers = {"Authorization": f"Bearer {token}"}

    def accepts(self, method: str, path: str, invalid: str, valid: str) -> bool:
        """Tells the two by their error codes. Any other answer is an error."""
        self.connection.request(method, self.base_path + path, headers=self.headers)
        code = json.load(self.connection.getresponse())[0]["code"]
        return {valid: True, invalid: False}[code]


def digits(rng: random.Random, count: int) -> str:
    return "".join(rng.choices("0123456789", k=count))


def sometimes_damaged(rng: random.Random, number: str) -> str:
    at = rng.randrange(len(number))
    damaged = [
        number[:at] + number[at + 1 :],
        number[:at] + digits(rng, 1) + number[at:],
        number[:at] + digits(rng, 1) + number[at + 1 :],
        number[:at] + "A" + number[at + 1 :],
    ]
    return rng.choice(damaged) if rng.random() < 0.3 else number


def ssin(rng: random.Random) -> str:
    month = rng.randrange(100) if rng.random() < 0.3 else rng.choice([0, 20, 40]) + rng.randrange(14)
    stem = f"{digits(rng, 2)}{month:02}{rng.randrange(34):02}{digits(rng, 3)}"
    check = 97 - int(rng.choice(["", "2"]) + stem) % 97
    return sometimes_damaged(rng, f"{stem}{check:02}")


def card_number(rng: random.Random) -> str:
    stem = digits(rng, 10)
    rest = int(stem) % 97
    check = rng.choice([rest, rest or 97, 97 - rest])
    return sometimes_damaged(rng, f"{stem}{check:02}")


def born_in_the_future(number: str) -> bool:
    """Validators disagree about these: python-stdnum refuses them, others do not."""
    if not (number.isdigit() and len(number) == 11):
        return False
    from_2000 = 97 - int("2" + number[:9]) % 97 == int(number[9:])
    return from_2000 and 2000 + int(number[:2]) > datetime.date.today().year


def agree(
    what: str, numbers: Iterable[str], ours: Callable[[str], bool], theirs: Callable[[str], bool]
) -> bool:
    tally: Counter[str] = Counter()
    for number in numbers:
        verdict = "valid" if theirs(number) else "invalid"
        if ours(number) != theirs(number):
            print(f"{what} {number}: only python-stdnum finds it {verdict}")
            verdict = "disagreed"
        tally[verdict] += 1
    print(f"{what}: {tally['valid']} valid, {tally['invalid']} invalid, {tally['disagreed']} disagreed")
    return tally["disagreed"] == 0 and min(tally["valid"], tally["invalid"]) > NUMBERS / 10


def main(base_url: str, patient: str) -> int:
    simulator = Simulator(base_url, os.environ["TOKEN"])
    rng = random.Random(1)
    ssins: list[str] = []
    while len(ssins) < NUMBERS:
        if not born_in_the_future(number := ssin(rng)):
            ssins.append(number)
    ssins_agree = agree(
        "SSIN",
        ssins,
        lambda number: simulator.accepts("GET", f"/consents/{number}", "VAL002", "BIZ003"),
        ssn.is_valid,
    )
    cards_agree = agree(
        "eID card",
        (card_number(rng) for _ in range(NUMBERS)),
        lambda number: simulator.accepts(
            "POST", f"/consents/{patient}?patientCardNumber={number}", "VAL004", "BIZ004"
        ),
        eid.is_valid,
    )
    return 0 if ssins_agree and cards_agree else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
