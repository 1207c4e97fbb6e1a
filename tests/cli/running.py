"""Calls the command line in this process, and reads its CSV output."""

import csv
import io

import numpy as np
from typer.testing import CliRunner

from feos_jax.cli import app


def invoke(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


def columns(result):
    header, *rows = csv.reader(io.StringIO(result.stdout))
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def numbers(result, header):
    return np.array([cell or "nan" for cell in columns(result)[header]], float)
