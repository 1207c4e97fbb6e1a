"""Keeps other sites out of the page, and the page from reaching other sites."""

from flask import Response, abort, request

LOOPBACK = "127.0.0.1"
_HOSTS = (LOOPBACK, "localhost")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src 'self' blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def refuse_foreign_requests() -> None:
    """Another site can point its name at loopback (Host), or post to it directly (Origin)."""
    host = request.headers.get("Host", "").lower()
    name, colon, port = host.partition(":")
    if name not in _HOSTS or (colon and not port.isdecimal()):
        abort(403, f"this page answers only to {' and '.join(_HOSTS)}")
    if request.headers.get("Origin") not in (None, f"http://{host}"):
        abort(403, "this page takes no requests from other sites")


def confine(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response
