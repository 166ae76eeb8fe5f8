"""A proxy on loopback that answers every CONNECT with 407, and prints a line for each.

Usage: refusing_proxy.py FILE_FOR_ITS_PORT
"""

import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path


class Refusing(BaseHTTPRequestHandler):
    def do_CONNECT(self) -> None:
        print(self.path, flush=True)
        self.send_response_only(407)
        self.end_headers()


server: HTTPServer = HTTPServer(("127.0.0.1", 0), Refusing)
Path(sys.argv[1]).write_text(str(server.server_port))
server.serve_forever()
