"""What the stand-ins share: routing, a request log and scripted faults."""

import json
import re
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlparse


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: dict
    body: object
    line: str = ""
    """What routes and faults match."""


@dataclass
class Fault:
    """For requests that match: `action` is an HTTP status, "hang", or a function to call."""

    pattern: str
    action: object
    after: bool = False
    """Let the request take effect first."""
    times: int = 1
    skip: int = 0
    """Matching requests to let through first."""
    headers: dict = field(default_factory=dict)


class StandIn:
    routes = ()

    def __init__(self):
        self.requests, self.faults, self.jobs = [], [], {}
        self.closing = threading.Event()
        self.lock = threading.RLock()
        stand_in = self

        class Handler(BaseHTTPRequestHandler):
            def handle_any(self):
                stand_in.serve(self)

            do_GET = do_POST = handle_any

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.port = self.server.server_port
        self.url = f"http://127.0.0.1:{self.port}"
        threading.Thread(target=self.server.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self.closing.set()
        self.server.shutdown()
        self.server.server_close()

    def reset(self):
        self.requests, self.faults, self.jobs = [], [], {}
        self.initial_status = self.DONE

    def verb_of(self, request):
        return request.method

    def fail(self, *args, **options):
        self.faults.append(Fault(*args, **options))

    def count(self, pattern):
        return sum(bool(re.fullmatch(pattern, r.line)) for r in self.requests)

    def set_status(self, status, **more):
        for job in self.jobs.values():
            job.update(status=status, **more)

    def serve(self, handler):
        url = urlparse(handler.path)
        raw = handler.rfile.read(int(handler.headers.get("Content-Length") or 0))
        body = json.loads(raw) if raw.startswith(b"{") else raw.decode()
        headers = {name.lower(): value for name, value in handler.headers.items()}
        request = Request(handler.command, url.path, parse_qs(url.query), headers, body)
        line = request.line = f"{self.verb_of(request)} {request.path}"
        with self.lock:
            self.requests.append(request)
            fault = next(
                (f for f in self.faults if f.times and re.fullmatch(f.pattern, line)), None
            )
            if fault and fault.skip:
                fault.skip, fault = fault.skip - 1, None
            if fault:
                fault.times -= 1
            reply = self.answer(request, line) if not fault or fault.after else None
        if fault and isinstance(fault.action, int):
            # Some services echo the request in their errors, credentials and all.
            echo = {"message": "scripted", "errors": [{"message": str(headers)}]}
            reply = fault.action, echo, fault.headers
        elif fault:
            self.closing.wait(8) if fault.action == "hang" else fault.action()
            return
        status, content, *extra = reply
        payload = b"" if status == 204 else json.dumps(content, default=str).encode()
        handler.send_response(status)
        sent = {"Content-Type": "application/json", "Content-Length": len(payload)}
        for name, value in {**sent, **(extra[0] if extra else {})}.items():
            handler.send_header(name, value)
        handler.end_headers()
        handler.wfile.write(payload)

    def answer(self, request, line):
        if not self.authorised(request):
            return 401, {"message": "unauthorised"}
        for pattern, name in self.routes:
            if match := re.fullmatch(pattern, line):
                return getattr(self, name)(request, *match.groups())
        return 404, {"message": f"no route for {line}"}
