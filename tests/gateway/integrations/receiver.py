"""A webhook's other end, on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace


@contextmanager
def receiving(answers=()):
    """Gives `answers` (a status, or "hang up") in turn and then 204."""
    answers, requests = iter(answers), []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            requests.append(SimpleNamespace(path=self.path, headers=self.headers, json=body))
            if (answer := next(answers, 204)) != "hang up":
                self.send_response_only(answer)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield SimpleNamespace(address=f"127.0.0.1:{server.server_port}", requests=requests)
        finally:
            server.shutdown()
