"""The routes of the page."""

import io
import socket
import threading
from dataclasses import asdict
from typing import Any

from flask import Flask, Response, render_template, request, send_file
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, make_server

import feos_jax as fj
from feos_jax.app import diagrams, sheets
from feos_jax.app.compiling import compiler
from feos_jax.app.fields import FIELDS, MAX_CHARACTERS, FieldError, chosen
from feos_jax.app.guards import LOOPBACK, confine, refuse_foreign_requests
from feos_jax.app.procedures import PROCEDURES, calculate
from feos_jax.app.remedies import PAGE
from feos_jax.io.errors import InputError
from feos_jax.io.remedies import advising
from feos_jax.jobs.choice import DEFAULT_MODEL
from feos_jax.jobs.inclusions import MAX_INCLUSIONS, Report
from feos_jax.jobs.ranges import describe_range
from feos_jax.parameters.resources import read_parameters

MAX_UPLOAD_BYTES = 5_000_000
_FORM_BYTES = 20_000  # for the fields beside a file

# A slow diagram holds up other diagrams, but no result.
_calculating, _drawing = threading.Lock(), threading.Lock()

Json = dict[str, Any]


def create_app() -> Flask:
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = MAX_UPLOAD_BYTES + _FORM_BYTES
    app.before_request(refuse_foreign_requests)
    app.after_request(confine)
    app.register_error_handler(InputError, _bad_input)
    app.register_error_handler(HTTPException, _refusal)
    app.get("/")(_page)
    app.get("/activity")(_activity)
    app.post("/result")(_result)
    app.post("/diagram")(_diagram)
    app.post("/inclusions")(_sheet_preview)
    app.post("/inclusions/diagram")(_sheet_diagram)
    app.post(f"/inclusions/results.<any({', '.join(sheets.FORMATS)}):suffix>")(_sheet_results)
    app.wsgi_app = advising(PAGE)(app.wsgi_app)  # type: ignore[method-assign]
    compiler()
    return app


def local_server(port: int) -> BaseWSGIServer:
    """The page's server, for this computer only. Port 0 takes any that is free."""
    # Our own socket, since werkzeug would exit the process if the port were taken.
    with socket.create_server((LOOPBACK, port)) as listener:
        port = listener.getsockname()[1]
        return make_server(LOOPBACK, port, create_app(), threaded=True, fd=listener.fileno())


def _page() -> str:
    components = read_parameters("components")["components"]
    return render_template(
        "index.html",
        common_names={formula: entry["aliases"][0] for formula, entry in components.items()},
        models=fj.available_models(),
        default_model=DEFAULT_MODEL,
        describe_range=describe_range,
        procedures=PROCEDURES,
        fields=FIELDS,
        diagram_formats=diagrams.FORMATS,
        sheet_options=sheets.OPTIONS,
        max_characters=MAX_CHARACTERS,
        max_bytes=MAX_UPLOAD_BYTES,
        sheet_formats=sheets.FORMATS,
        max_rows=MAX_INCLUSIONS,
    )


def _activity() -> Json:
    return {"compiling": compiler().busy}


def _result() -> Json:
    with _calculating:
        procedure, fluid, answer = calculate(request.form)
    offered = diagrams.offered(fluid, procedure.diagram)
    return {
        "title": procedure.title,
        "headline": list(map(asdict, answer.headline)),
        "tables": list(map(asdict, answer.tables)),
        "warnings": answer.warnings,
        "notes": answer.notes,
        "diagrams": [{"name": name, "title": diagrams.KINDS[name].title} for name in offered],
    }


def _diagram() -> Response:
    with _calculating:
        procedure, fluid, answer = calculate(request.form)
    kind = chosen(request.form, "diagram", diagrams.offered(fluid, procedure.diagram))
    suffix = chosen(request.form, "format", diagrams.FORMATS)
    with _drawing:
        return _file(diagrams.draw(kind, fluid, answer.point, suffix), f"{kind}.{suffix}")


def _interpreted(suffix: str = "") -> tuple[Report, bytes]:
    upload = request.files.get("sheet")
    if upload is None:
        raise FieldError("sheet", "choose a sheet of inclusions")
    with _calculating:
        return sheets.interpret(upload.stream, request.form, suffix)


def _sheet_preview() -> Json:
    return sheets.preview(_interpreted()[0])


def _sheet_results(suffix: str) -> Response:
    return _file(_interpreted(suffix)[1], f"results.{suffix}")


def _sheet_diagram() -> Response:
    report, _ = _interpreted()
    with _drawing:
        return _file(diagrams.draw_inclusions(report.inclusions), "isochores.svg")


def _file(content: bytes, name: str) -> Response:
    return send_file(io.BytesIO(content), as_attachment=True, download_name=name)


def _bad_input(error: InputError) -> tuple[Json, int]:
    return {"error": str(error), "field": getattr(error, "field", None)}, 400


def _refusal(error: HTTPException) -> tuple[Json, int]:
    causes = {
        413: f"the limit for a file is {MAX_UPLOAD_BYTES / 1e6:g} MB; use `feos-jax inclusions`",
        500: "a fault in feos-jax; the terminal shows its traceback",
    }
    code = error.code or 500
    return {"error": causes.get(code, error.description)}, code
