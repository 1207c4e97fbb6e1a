"""Modes of homogenization as people write them."""

import re
import unicodedata

_WORDS = {
    "liquid": r"l|liq|liquid|liquide|bubble( point)?",
    "vapor": r"v|g|vap|vapou?r|vapeur|gas|dew( point)?",
    "critical": r"c|cr|crit|critical|sc|supercritical|fading( meniscus)?",
}


def mode_named(text: str) -> str | None:
    """The mode in a text such as "L", "to vapour", "L+V->L" or "Th(V)"; None if there is none."""
    plain = unicodedata.normalize("NFKC", text).casefold()
    result = re.split(r"[>→⇒=]|\b(?:to(?: the)?|into)\b|(?<=[lv][lv])\s*-|(?<=\+[lv])\s*-", plain)[
        -1
    ]
    words = " ".join(re.sub(r"^\s*th|co2|\bphase\b|[^\w?]|_", " ", result).split())
    return next((mode for mode, form in _WORDS.items() if re.fullmatch(form, words)), None)
