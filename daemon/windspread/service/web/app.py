"""The routes. All of them only read."""

import re
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import orjson
from flask import Flask, Response, render_template, request, send_file
from prometheus_client import CollectorRegistry, make_wsgi_app
from werkzeug.exceptions import HTTPException

from windspread.errors import WindspreadError
from windspread.service.live_state import LiveState
from windspread.service.web.api import openapi
from windspread.service.web.api.routes import PREFIX, ROUTES, reply
from windspread.service.web.console.view import Views

Check = Callable[[], str | None]

# plotly.js fills an empty style element by script. This is the hash of no text, so it admits no written style.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; "
        "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def make_app(live: LiveState, registry: CollectorRegistry, health: Check, readiness: Check) -> Flask:
    app = Flask(__name__, static_url_path="/console", template_folder="page", static_folder="page")
    views, metrics, release = Views(live), make_wsgi_app(registry), version("windspread")

    def view() -> Response:
        daemon = {"trouble": health(), "unready": readiness(), "release": release}
        shown = views.view(request.args, request.args.getlist("known")) | daemon
        return Response(orjson.dumps(shown), mimetype="application/json")

    app.add_url_rule("/metrics", "metrics", lambda: metrics)
    app.add_url_rule("/healthz", "healthz", lambda: _check_response(health()))
    app.add_url_rule("/readyz", "readyz", lambda: _check_response(readiness()))
    app.add_url_rule("/", "page", lambda: render_template("index.html", unwanted_styles=_map_style_ids()))
    app.add_url_rule("/console/view", "view", view)
    app.add_url_rule("/console/plotly.js", "plotly", lambda: send_file(_plotly_script()))
    _add_api(app, live)
    app.register_error_handler(HTTPException, _refusal)
    app.after_request(_with_headers)
    return app


def _add_api(app: Flask, live: LiveState) -> None:
    for route in ROUTES:
        rule = PREFIX + route.path.replace("{", "<").replace("}", ">")
        app.add_url_rule(rule, route.name, partial(reply, live, route))
    app.add_url_rule(
        openapi.DOCUMENT_PATH, "openapi", lambda: Response(openapi.document(), mimetype="application/json")
    )


def _refusal(error: HTTPException) -> Response:
    """JSON under /api, and plain text elsewhere."""
    headers = [header for header in error.get_headers() if header[0] != "Content-Type"]
    if not request.path.startswith("/api/"):
        return Response(f"{error.description}\n", error.code, headers, mimetype="text/plain")
    message = error.description
    if error is request.routing_exception:
        message = f"there is no such route, or it is not read with GET; {openapi.DOCUMENT_PATH} lists the routes"
    problem = {"code": error.name.lower().replace(" ", "_"), "message": message}
    return Response(orjson.dumps(problem), error.code, headers, mimetype="application/json")


def _check_response(problem: str | None) -> Response:
    return Response(f"{problem or 'ok'}\n", 503 if problem else 200, mimetype="text/plain")


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response


def _plotly_script() -> Path:
    """Found without importing plotly, whose Python code the daemon has no use for."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise WindspreadError("the console needs the plotly package; install windspread again with its dependencies")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


@cache
def _map_style_ids() -> list[str]:
    """plotly.js adds a style sheet for maps, which the policy would refuse, unless its id is already taken."""
    ids = re.findall(rb'getElementById\("([0-9a-f]{64})"\)', _plotly_script().read_bytes())
    return [found.decode() for found in ids]
