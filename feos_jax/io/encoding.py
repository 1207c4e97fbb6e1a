"""The encoding of a text file."""

import codecs
import re
from pathlib import Path

from feos_jax.io.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What spreadsheets write, the commonest first.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gb18030", "cp949"]
_BLOCK = 1 << 20


def detect_encoding(path: Path) -> tuple[str, bool]:
    """The file's encoding, and whether that is a guess."""
    with path.open("rb") as file:
        block = file.read(_BLOCK)
        for mark, encoding in _MARKS:
            if block.startswith(mark):
                return encoding, False
        even, odd = block[0::2].count(0), block[1::2].count(0)
        if max(even, odd) > len(block) / 4 and min(even, odd) < len(block) / 50:
            return ("utf-16-be" if even > odd else "utf-16-le"), False
        if len(re.findall(rb"[\x01-\x08\x0e-\x19]", block)) > len(block) / 50:
            raise InputError("this is not a CSV, TSV, xlsx or Parquet file")

        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return _guess_code_page(block), True
    return "utf-8-sig", False


def _guess_code_page(block: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in block.splitlines() if not line.isascii()][:200])
    as_utf8 = sample.decode(errors="replace")
    if "°C" in as_utf8 and (line := re.search(".{0,40}\ufffd.{0,20}", as_utf8)):
        raise InputError(f"the file mixes UTF-8 with another encoding, at {line[0]!r}; retype that")
    texts = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
    pages = [page for page, text in texts.items() if "\ufffd" not in text]
    pages = [page for page in pages if "°C" in texts[page] or "℃" in texts[page]] or pages
    # Statistics on a few accented letters mislead, so they are asked only about whole words.
    if re.search(rb"[\x80-\xff]{4}", sample):
        best = from_bytes(sample, cp_isolation=pages).best()
        if best is not None:
            return best.encoding
    return pages[0]
