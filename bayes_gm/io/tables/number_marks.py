"""Numbers in a cell, where a point or a comma may mark either decimals or thousands."""

import re
from collections.abc import Sequence

NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def doubtful_thousands(texts: Sequence[str], largest: float, decimal_comma: bool) -> list[int]:
    """The positions of cells like 1.200, in a column of whole numbers or decimal commas, that could mean 1200."""
    pointed = [index for index, text in enumerate(texts) if "." in text and NUMBER.fullmatch(text)]
    if not pointed or not all(THOUSANDS.fullmatch(texts[index]) for index in pointed):
        return []
    whole = [abs(float(text)) for text in texts if re.fullmatch(r"[-+]?\d+", text)]
    if not whole and not decimal_comma:
        return []
    in_scale = 100 * max(whole, default=0) or largest  # 33.333 between 0 and 100 is what it seems
    sizes = {index: 1000 * abs(float(texts[index])) for index in pointed}
    return [
        index
        for index, size in sizes.items()
        if size <= largest and (decimal_comma or texts[index].endswith("0") or size <= in_scale)
    ]


def thousands_problem(text: str) -> str:
    decimal = text.rstrip("0").rstrip(".") if text.endswith("0") else f"{text}0"
    return f"{text!r} may have a thousands mark; write {text.replace('.', '')} or {decimal}"
