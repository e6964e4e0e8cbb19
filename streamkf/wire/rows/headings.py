"""Tells labels from pixels by a header's words."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

MOST_LABELS = 16
_LABEL_NAME = re.compile(
    r"(unnamed.*|(date|time|stamp|timestamp|datetime|clock|epoch|unix|utc|elapsed|millis|micros|milliseconds|"
    r"microseconds|seconds|ms|us|t|n|no|nr|id|idx|index|counter|seq|sequence|line|row|frame|scan|ping|exposure|"
    r"integration|zeit|datum|uhrzeit|heure|temps|fecha|hora|"
    r"wavelengths?|wavenumbers?|wellenl\w+|lambda|nm|frequency|freq|hz|raman|energy|angle|position|distance|"
    r"latitude|longitude|lat|lon|x|y|notes?|comments?|remarks?|status|checksum|crc)([\W_].*)?)?"
)


def _forms(names: Sequence[str]) -> list[str]:
    """Every number is a 9, so that p0 and p1 are alike."""
    return [re.sub(r"[\d.,]*\d[\d.,]*", "9", name.strip(' #"').lower()) for name in names]


def _are_numbered(forms: Sequence[str]) -> list[bool] | None:
    """Which are one of a series, as a pixel's name is; None unless most are."""
    counts = Counter(forms)
    numbered = ["9" in form and counts[form] > 1 for form in forms]
    return numbered if 2 * sum(numbered) > len(forms) else None


def leading_labels(names: Sequence[str]) -> tuple[int, bool]:
    """How many leading names are a label's, and whether all the others are a pixel's, as p0, p1, p2 are."""
    forms = _forms(names)
    leading = len(forms) - len(list(takewhile(forms[-1].__eq__, reversed(forms))))
    if "9" in forms[-1] and leading < min(len(forms) - 1, MOST_LABELS, len(forms) - leading + 2):
        singles = takewhile(lambda form: not ("9" in form and forms.count(form) > 1), forms[:leading])
        return len(list(singles)), True
    return len(list(takewhile(_LABEL_NAME.fullmatch, forms))), False


def _is_label_word(form: str) -> bool:
    """Away from the start, a single letter may be one of a, b, c…"""
    return len(form) > 1 and _LABEL_NAME.fullmatch(form) is not None


def trailing_labels(names: Sequence[str]) -> int:
    forms = _forms(names)
    if numbered := _are_numbered(forms):
        return min(numbered[::-1].index(True), MOST_LABELS)
    count = len(list(takewhile(_is_label_word, reversed(forms))))
    return count if count + leading_labels(names)[0] < len(names) else 0


def odd_heading(names: Sequence[str]) -> int | None:
    """The first among the pixels' names that is a label's."""
    forms = _forms(names)
    odd = [at for at, form in enumerate(forms) if _is_label_word(form)]
    if numbered := _are_numbered(forms):
        odd = [at for at, form in enumerate(forms) if form and not numbered[at] and "9" not in form]
    return odd[0] if 0 < 2 * len(odd) < len(forms) else None
