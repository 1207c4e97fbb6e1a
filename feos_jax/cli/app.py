"""`feos-jax app`: the calculator as a page on this computer."""

import logging
import warnings
import webbrowser
from importlib.util import find_spec
from typing import Annotated

import typer

from feos_jax.cli.exits import ExitCode
from feos_jax.cli.terminal import say
from feos_jax.io.errors import InputError
from feos_jax.status import FeosWarning


def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8642,
    browser: Annotated[bool, typer.Option(help="Open the page in the default browser.")] = True,
) -> ExitCode:
    """Serve a calculator page, for this computer only. Ctrl+C stops it."""
    if find_spec("flask") is None:
        raise InputError(
            "the page needs Flask. Run `pip install flask`, "
            "or `pip install '.[app]'` in a clone of feos-jax"
        )
    # The command line's only import of the page, which this command exists to start.
    from feos_jax.app.server import local_server

    try:
        server = local_server(port)
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    warnings.simplefilter("ignore", FeosWarning)  # the page shows them
    with server:
        address = f"http://{server.host}:{server.port}/"
        say(f"The calculator is at {address} (Ctrl+C stops it)")
        if browser:
            webbrowser.open(address)
        server.serve_forever()
    return ExitCode.OK
