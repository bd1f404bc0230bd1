"""An HTTP/1.1 server with a thread for each connection."""

import http.server
import socketserver
import ssl
import sys
import threading
from collections.abc import Mapping

Reply = tuple[int, Mapping[str, object], bytes | str | None]


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self, body: bytes) -> Reply:
        raise NotImplementedError

    def read_exactly(self, size: int) -> bytes:
        data = self.rfile.read(size)
        if len(data) < size:
            raise ConnectionResetError("the request was cut short")
        return data

    def read_body(self) -> bytes:
        if "chunked" not in self.headers.get("Transfer-Encoding", "").lower():
            return self.read_exactly(int(self.headers.get("Content-Length", 0)))
        chunks = []
        while size := int(self.rfile.readline().split(b";")[0], 16):
            chunks.append(self.read_exactly(size + 2)[:-2])
        while self.rfile.readline().strip():
            pass
        return b"".join(chunks)

    def serve(self) -> None:
        try:
            request_body = self.read_body()
        except ValueError:
            return self.send_error(400, "The body's length is malformed")
        status, given, body = self.answer(request_body)
        body = body.encode() if isinstance(body, str) else body or b""
        headers = {name.lower(): value for name, value in given.items() if name != "status"}
        headers["date"] = self.date_time_string()
        if self.command != "HEAD" or "content-length" not in headers:
            headers["content-length"] = len(body)
        if self.command == "HEAD" or status in (204, 304):
            body = b""
        if status == 204:
            del headers["content-length"]
        lines = [f"HTTP/1.1 {status} {self.responses.get(status, [''])[0]}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        self.wfile.write("\r\n".join([*lines, "", ""]).encode("latin-1", "replace") + body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = do_PATCH = do_OPTIONS = serve


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 1024

    def __init__(self, port: int, handler: type[Handler], tls: ssl.SSLContext | None = None):
        super().__init__(("", port), handler)
        self.tls = tls
        # With no interval, an idle server never wakes the guest.
        threading.Thread(target=self.serve_forever, args=[None], daemon=True).start()

    def finish_request(self, connection, address) -> None:
        # The handshake is on the connection's own thread, so that a client behind a fault holds up no other.
        with self.tls.wrap_socket(connection, server_side=True) if self.tls else connection as stream:
            super().finish_request(stream, address)

    def handle_error(self, connection, address) -> None:
        error = sys.exception()
        if isinstance(error, ssl.SSLError) and "ALERT" in str(error.reason):
            print(f"The client at {address[0]} refused the TLS handshake: {error.reason}", file=sys.stderr)
        # Connections break all the time under faults.
        elif not isinstance(error, OSError):
            super().handle_error(connection, address)
