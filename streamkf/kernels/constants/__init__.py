"""The constants that the kernels and the exported C share. Each is defined once, in a header here."""

import re
from functools import cache
from pathlib import Path


@cache
def shared_constant(name: str) -> float:
    """The value of the constant `name`, which must be defined as a plain number."""
    headers = "".join(each.read_text("utf-8") for each in Path(__file__).parent.glob("*.h"))
    (text,) = re.findall(rf"^#define {name} +(\S+?)f?\s", headers, re.MULTILINE)
    return float.fromhex(text) if text.startswith("0x") else float(text)


LEAST_VARIANCE = shared_constant("LEAST_VARIANCE")
