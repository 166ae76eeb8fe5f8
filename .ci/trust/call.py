"""Prints the body at a URL, with the strict checks that Python 3.13 and later make."""

import ssl
import sys
import urllib.request

context = ssl.create_default_context()
context.verify_flags |= ssl.VERIFY_X509_STRICT
with urllib.request.urlopen(sys.argv[1], context=context) as answer:
    print(answer.read().decode())
