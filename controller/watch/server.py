"""Serves the page from a thread. It answers only GET, and nothing that it does changes a run."""

import ipaddress
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.resources import files

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from controller.watch.state import PageState
from controller.watch.stored_reports import Reports
from sdrbed_core.errors import RunFailed
from sdrbed_core.wire.address import Address
from sdrbed_core.wire.listening import explained

_SCRIPTS = {
    "/page.js": ("controller.watch", "page.js"),
    "/plotly.js": ("plotly", "package_data/plotly.min.js"),
}
_HEADERS = [
    # Plotly styles its elements inline. No script but ours runs, and nothing loads from elsewhere.
    (
        "Content-Security-Policy",
        "default-src 'none'; script-src 'self'; connect-src 'self'; "
        "style-src 'self' 'unsafe-inline'; img-src data:",
    ),
    ("X-Content-Type-Options", "nosniff"),
    ("Cache-Control", "no-cache"),
]
_MOST_CONNECTIONS = 100
_CLOSING_S = 2


@contextmanager
def serving(address: Address, state: PageState) -> Iterator[str]:
    """Yields the page's URL."""
    with explained("the live page", address):
        family = socket.AF_INET6 if address.ipv6 else socket.AF_INET
        listener = socket.create_server(address, family=family)
    reports = Reports()
    bound = Address(*listener.getsockname()[:2])
    config = uvicorn.Config(
        _application(state, reports, bound.loopback),
        headers=_HEADERS,
        log_config=None,
        log_level="error",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=_CLOSING_S,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="page", daemon=True)
    thread.start()
    try:
        yield f"http://{address._replace(port=bound.port)}/"
    finally:
        reports.close()
        server.should_exit = True
        thread.join(_CLOSING_S + 1)
        listener.close()


def _application(state: PageState, reports: Reports, private: bool) -> Starlette:
    def script(request: Request) -> Response:
        return Response(_read(*_SCRIPTS[request.url.path]), media_type="text/javascript")

    def current(request: Request) -> Response:
        page = state.as_html(request.query_params.get("run"))
        return Response(page.encode(errors="replace"), media_type="text/html")

    def report(request: Request) -> Response:
        folder = state.stored.folder(request.path_params["run"])
        if folder is None:
            return _refusal(404, "There is no stored run of that name.")
        try:
            return Response(reports.of(folder), media_type="text/html")
        except (RunFailed, OSError) as error:
            return _refusal(500, f"The report cannot be drawn: {error}")

    def route(path: str, answer: Callable[[Request], Response]) -> Route:
        def checked(request: Request) -> Response:
            if private and not _is_local(request.headers.get("host", "")):
                return _refusal(403, "This page is on loopback. Open it as localhost or 127.0.0.1.")
            return answer(request)

        return Route(path, checked)

    routes = [route("/", current), route("/reports/{run}", report)]
    return Starlette(routes=[*routes, *(route(path, script) for path in _SCRIPTS)])


@cache
def _read(package: str, path: str) -> bytes:
    return files(package).joinpath(path).read_bytes()


def _refusal(status: int, text: str) -> Response:
    return Response(text.encode(errors="replace"), status, media_type="text/plain")


def _is_local(host: str) -> bool:
    """Any web site could point a name of its own at loopback, and then read the page."""
    name = host.partition("]")[0][1:] if host.startswith("[") else host.partition(":")[0]
    with suppress(ValueError):
        return bool(ipaddress.ip_address(name))
    return name.lower() == "localhost"
