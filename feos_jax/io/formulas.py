"""Keeps a spreadsheet from running the text in a CSV file, by a leading apostrophe."""

import pyarrow as pa
import pyarrow.compute as pc

# Apostrophes are passed over, so that text which came with one gets another, and reads back whole.
_LEAD = r"^'*[\pZ\pC]*"
_LIKE_A_FORMULA = _LEAD + r"[=+\-@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}]"
_NUMBER = r"[+-][.,]?[0-9]([0-9.,]|[ \xa0][0-9]{3})*(e[+-]?[0-9]+)?"
_UNIT = r"((°|deg ?)?[cfk]|[µmchkg]?(pa|bar|j|cal|g|m|mol|l)[23²³]?|atm|psi)"
# Nothing may follow %, which is an operator: -1%/M3 would read the cell M3.
_HARMLESS = rf"(?i){_LEAD}({_NUMBER} ?((wt|mol)? ?%|‰|{_UNIT}([/ ]{_UNIT})*)?|-+|[+=@]) *$"


def _is_formula(text: pa.Array) -> pa.Array:
    suspect = pc.match_substring_regex(text, _LIKE_A_FORMULA)
    if not suspect.true_count:
        return suspect
    return pc.and_not(suspect, pc.match_substring_regex(text, _HARMLESS))


def guarded(text: pa.Array) -> pa.Array:
    """An apostrophe before all that starts like a formula, unless it is plainly a number."""
    marked = _is_formula(text)
    if not marked.true_count:
        return text
    return pc.if_else(marked, pc.utf8_replace_slice(text, 0, 0, "'"), text)


def unguarded(text: pa.Array) -> pa.Array:
    """The text as it was before `guarded`."""
    quoted = pc.starts_with(text, "'")
    if not quoted.true_count:
        return text
    return pc.if_else(pc.and_(quoted, _is_formula(text)), pc.utf8_slice_codeunits(text, 1), text)
