"""The page and the command line name the same cause, and each a remedy that its user has."""

import io

import pytest
from cli.running import invoke

from feos_jax.app.server import create_app

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("sheet", "sigma", "cause", "flag"),
    [
        ("id,T (°C)\na,200\n", "", "Our best guess is Th", "--column"),
        ("Th_C,Tm_ice_C\n200,-5\n", "Tm_halite=1", "written like Th=2", "--sigma"),
    ],
)
def test_a_sheets_error_names_no_flag(sheet, sigma, cause, flag):
    data = {"sheet": (io.BytesIO(sheet.encode()), "sheet.csv"), "sigma": sigma}
    error = create_app().test_client().post("/inclusions", data=data).json["error"]
    assert cause in error
    assert "--" not in error
    stderr = invoke("inclusions", "-", *(["--sigma", sigma] if sigma else []), input=sheet).stderr
    assert cause in stderr
    assert flag in stderr


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"x": "CO2=0.5, CH4=0.3"}, "the sum is"),
        ({"x": "CO2=much"}, "like CO2=0.1"),
        ({"x": "CO2", "T": "1,234 K"}, "may be 1.234 or 1234"),
    ],
)
def test_a_fields_error_names_no_flag(fields, cause):
    data = {"model": "vdw", "v": "60 cm3/mol", "T": "700 K", **fields}
    error = create_app().test_client().post("/result", data=data).json["error"]
    assert cause in error
    assert "--" not in error
