"""The routes. All of them only read."""

from collections.abc import Callable

from flask import Flask, Response
from prometheus_client import CollectorRegistry, make_wsgi_app

from windspread.service.web.board import Board

Check = Callable[[], str | None]


def make_app(board: Board, registry: CollectorRegistry, health: Check, readiness: Check) -> Flask:
    app = Flask(__name__)
    app.add_url_rule("/metrics", "metrics", lambda: make_wsgi_app(registry))
    app.add_url_rule("/healthz", "healthz", lambda: _verdict(health()))
    app.add_url_rule("/readyz", "readyz", lambda: _verdict(readiness()))
    return app


def _verdict(problem: str | None) -> Response:
    return Response(f"{problem or 'ok'}\n", 503 if problem else 200, mimetype="text/plain")
