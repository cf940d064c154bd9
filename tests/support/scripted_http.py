"""An HTTP server on loopback whose answers to POST the test decides."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def scripted_http(answer):
    """Yields the URL. `answer(request, body)` gives the status, the headers and the text."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status, headers, text = answer(self, body)
            self.send_response_only(status)
            for header in headers.items():
                self.send_header(*header)
            with suppress(ConnectionError):  # The soak kills its client.
                self.end_headers()
                self.wfile.write(text.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
