"""The remedies of the page. It has no options for reading a sheet, so the sheet must change."""

from feos_jax.io.remedies import Remedies

_FIELDS = {"x": "Composition"}

PAGE = Remedies(
    option=lambda name: _FIELDS.get(name, name),
    other_sheet="to read another, upload it as a file of its own",
)
