"""What the production server does around every request: name it, queue it, log it and count it."""

import json
import time
from collections.abc import Iterable
from random import getrandbits
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug import Response

from vending.errors import Refusal, Unavailable
from vending.web import logs, metrics
from vending.web.admission import Admission
from vending.web.api.problems import problem
from vending.web.api.routes import json_reply
from vending.web.app import API_PATHS
from vending.web.context import log
from vending.web.electrum.app import BASE_PATH as ELECTRUM_PATH
from vending.web.proxies import TrustedProxies

_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
_SENT_WHOLE_BYTES = 1_000_000
_REPEAT = "This request was not carried out. Repeat it shortly"


class Front:
    """`application` is the refusal to give while there is no database to sell from."""

    def __init__(self, admission: Admission, proxies: TrustedProxies, requests: logs.Log) -> None:
        self.application: WSGIApplication | Refusal = Unavailable("starting", "")
        self.metrics = metrics.Metrics()
        self._admission, self._proxies, self._requests = admission, proxies, requests

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        started = time.perf_counter()
        request_id = self._proxies.unmask(environ) or f"{getrandbits(128):032x}"
        logs.request_id.set(request_id)
        reply = _Reply(environ)
        try:
            self._answer(environ, reply)
        except Exception:  # left to Granian, its message would be logged
            log.exception("The request failed outside its route.")
            reply.take(Response(status=500))
        start_response(reply.status, [*reply.headers, ("X-Request-Id", request_id)])

        seconds, status = time.perf_counter() - started, int(reply.status[:3])
        method = environ["REQUEST_METHOD"] if environ["REQUEST_METHOD"] in _METHODS else "other"
        self.metrics.count(method, reply.route, status, reply.code, seconds)
        self._requests.add(
            {
                "time": time.time(),
                "level": "info",
                "request_id": request_id,
                "client": environ["REMOTE_ADDR"],
                "method": method,
                "route": reply.route,
                "status": status,
                "code": reply.code,
                "ms": round(seconds * 1000, 1),
            }
        )
        return reply.body

    def _answer(self, environ: WSGIEnvironment, reply: "_Reply") -> None:
        path, application = environ["PATH_INFO"], self.application
        if path == "/healthz" and environ["REQUEST_METHOD"] == "GET":  # alive, however busy
            reply.take(json_reply({"status": "ok"}, 200), path)
        elif path == "/metrics" and "HTTP_X_FORWARDED_FOR" not in environ:
            reply.take(Response(self.metrics.text(), content_type=metrics.CONTENT_TYPE), path)
        elif isinstance(application, Refusal):
            reply.refuse(application.code, "The server cannot use its database.")
        elif lane := self._admission.admit(environ):
            try:
                reply.take(application)
            finally:
                lane.leave()
        else:
            reply.refuse("overloaded", "The server is too busy.")


class _Reply:
    status = route = code = ""
    headers: list[tuple[str, str]]
    body: Iterable[bytes]

    def __init__(self, environ: WSGIEnvironment) -> None:
        self._environ = environ

    def take(self, application: WSGIApplication, route: str = "") -> None:
        self.route = route
        body = self.body = application(self._environ, self._start)
        headers = dict(self.headers)
        if int(headers.get("Content-Length", _SENT_WHOLE_BYTES)) >= _SENT_WHOLE_BYTES:
            return
        # Granian sends a list in one step, and anything else piece by piece.
        try:
            self.body = list(body)
        finally:
            if hasattr(body, "close"):
                body.close()
        if self.body and headers.get("Content-Type") == "application/problem+json":
            self.code = json.loads(b"".join(self.body))["code"]

    def refuse(self, code: str, cause: str) -> None:
        path, response = self._environ["PATH_INFO"], Response(status=500)
        if path.startswith(API_PATHS):
            detail = f"{cause} {_REPEAT}, with the same Idempotency-Key if it had one."
            response = problem(503, code, detail)
        # An Electrum till takes 503 as final, though an earlier try of this sale may have sold.
        elif not path.startswith(ELECTRUM_PATH):
            response = Response(f"{cause} {_REPEAT}.\n", 503, {"Retry-After": "1"})
        self.take(response)
        self.code = code

    def _start(self, status: str, headers: list[tuple[str, str]], _: Any = None, /) -> Any:
        self.status, self.headers = status, headers
        if rule := getattr(self._environ.get("werkzeug.request"), "url_rule", None):
            self.route = rule.rule
