"""What the header of a plain text record says: the names of its columns, its unit and its sampling."""

import re
from functools import lru_cache

from bayes_gm.errors import InputError
from bayes_gm.io.formats import OtherContentError
from bayes_gm.io.formats._numbers import NUMBER, number
from bayes_gm.io.units import acceleration_unit, is_unit, normalise_units, seconds_in

BRACKETED = r"[(\[]([^()\[\]]*)[)\]]"
TIME = r"(?:time|t)(?![a-z])"
_CELL = r"[^\s(\[]+(?: *[(\[].*?[)\]])?|[(\[].*?[)\]]"
SECONDS = r"(?:m|milli)?s(?:ec(?:ond)?s?)?"
ACCELERATION = r"acc(?:el(?:eration)?|n)?"
NOT_ACCELERATION = r"(?<![a-z])(vel(?:ocity)?|disp?(?:l|lacement)?|period|freq(?:uency)?|p?s[avd])(?![a-z])"
# Such as "1050 0.02  ! points, time step". The words set it apart from a row of samples.
COUNT_AND_STEP = r"([1-9]\d{1,11})[ ,\t]+(0?\.[0-4]\d*)\b[^\d\n]{0,40}\b(?:npts|points|samples|dt|step|sec)\b"
_COUNT = r"(?:npts|(?:number|no\.?) of (?:data )?(?:points|samples|values|data))"
_STEP = (
    r"(?:dt|delta.?t|time.?(?:step|increment|interval)|sampl\w+.interval|(?:equal spacing|spaced at)(?: intervals)?)"
)
_DIRECTION = r"[xyzvnew]|ew|ns|ud|up|vert(?:ical)?|h?[12]"
_SCALE_FACTOR = r"(?:[*\N{MULTIPLICATION SIGN}]|\bx) *10|10\^|1e[-+]?\d|/ *10"
_LIKE_A_UNIT = r"(?<![a-z])([uµμ]?g|m?gal)\b|m/s"
_GROUND_ACCELERATION = "a_g"  # the usual symbol, in any unit
LONGEST_STEP_S = 0.5  # a longer step with no unit may be in milliseconds


def column_labels(header: list[str], width: int) -> list[list[str]]:
    """For each column, its cells in the last header lines: a name, and perhaps a unit below it."""
    rows: list[list[str]] = []
    for line in reversed(header[-2:]):
        cells = _cells(line.replace('"', ""), width)
        if len(cells) != width:
            break
        rows.insert(0, [cell.strip() for cell in cells])
        if not is_unit(rows[0][-1].strip("()[]")):
            break
    return [[row[column] for row in rows] or [""] for column in range(width)]


def _cells(line: str, width: int) -> list[str]:
    if width == 1:
        return [line]
    if re.search(r"[,;\t|]", line):
        return re.split(r"[,;\t|]+", line.strip(",;\t|"))
    # Blanks part the columns, but may also be inside a name, as in "time in s".
    timed = re.fullmatch(rf"({TIME}\S*(?: *[(\[].*?[)\]]| +(?:in +)?{SECONDS})?) +(.+)", line, re.IGNORECASE)
    if timed is None:
        return re.findall(_CELL, line)
    time, others = timed.groups()
    return [time, others] if width == 2 else [time, *re.findall(_CELL, others)]


def _label_unit(label: str) -> str | None:
    """The unit in a column's name. The whole of it must be understood, or '0.01 g' would pass as g."""
    if re.search(r"[:=]|peak|max|pga", label):
        return None  # a remark above a single column, not its name
    bracketed = re.search(BRACKETED, label)
    named = re.fullmatch(
        rf"(?:.*[ _])?{ACCELERATION}(?:[ _](?:{_DIRECTION}))?[ _/,]+(?:in (?!/))?(.+)|(?:a[xyz]?|{_DIRECTION})[ _](.+)",
        label,
    )
    if bracketed:
        unit_part = bracketed[1]
    elif named and label != _GROUND_ACCELERATION:
        unit_part = named[1] or named[2]
    else:
        unit_part = None
    text = (label if unit_part is None else unit_part).strip()
    is_scaled = re.search(_SCALE_FACTOR, label)
    if is_unit(text) and not is_scaled:
        return text
    if is_scaled or (unit_part and re.search(_LIKE_A_UNIT, text)):
        raise InputError(f"the unit in {label[:40]!r} is not understood; name the column like 'acceleration (cm/s^2)'")
    return None


def stated_units(header: list[str], labels: list[list[str]]) -> str | None:
    names = " ".join(cell for label in labels for cell in label if not re.search("[:=]", cell))
    other = re.search(NOT_ACCELERATION, names) or _other_motion_in_titles(tuple(header))
    if other:
        raise OtherContentError(
            f"the header says {other[1]!r}, so this is not an acceleration record; give one that is"
        )
    spellings = {_label_unit(cell) for cell in labels[-1]} | _units_in_titles(tuple(header))
    units = sorted({normalise_units(spelling) for spelling in spellings if spelling is not None})
    if len(units) > 1:
        raise InputError(f"the header gives the unit as both {' and '.join(units)}; remove the wrong one")
    return units[0] if units else None


@lru_cache(maxsize=1)  # every column asks
def _other_motion_in_titles(header: tuple[str, ...]) -> re.Match[str] | None:
    text = "\n".join(header)
    if re.search(rf"(?<![a-z]){ACCELERATION}(?![a-z])", text):
        return None
    return re.search(r"(?<!wave )(velocity|displacement)", text)


@lru_cache(maxsize=1)
def _units_in_titles(header: tuple[str, ...]) -> frozenset[str]:
    return frozenset(unit for line in header for unit in _units_in_line(line))


def _units_in_line(line: str) -> list[str]:
    clauses = re.split(r"([,;])", line)  # a peak may be in another unit
    line = "".join(clause for clause in clauses if not re.search("peak|max|pga", clause)).strip(" ,;")
    # The column names need not be on the last line.
    cells = [cell.strip('" ') for cell in re.split(r"[,;\t|]", line)]
    names = [cell for cell in cells if re.match(rf"{ACCELERATION}_", cell)]
    units = [unit for unit in map(_label_unit, names) if unit]

    if declaration := re.search(r"^units? *[:=] *(\S[^,;]*)$", line):
        without_remark = re.sub(r"(?<=\w) *\(.*", "", declaration[1])
        return [*units, without_remark.strip("()[]. ")]

    acceleration_in = rf"\b{ACCELERATION}(?: time.\w+| record| values?| data)? *(?:in |[(\[])"
    words = re.findall(rf"(?:\bunits? *(?:of |are (?:in )?|[:=])|{acceleration_in}) *([^\s,;)\]]+)", line)
    units += filter(is_unit, [word.rstrip(".").lstrip("([") for word in words])
    if ending := re.search(r"\bin ([^\s,;]+)$", line):
        last_word = ending[1].rstrip(".")
        if acceleration_unit(last_word):
            units.append(last_word)
    return units


def stated_sampling(header: list[str]) -> tuple[float | None, int | None]:
    """The time step in s and the number of samples, as far as a header in lower case gives them."""
    text = "\n".join(re.sub(r"[ \t]+", " ", line) for line in header)
    npts = _stated_count(text)
    value = rf" ?(?:[:=]| of|(?= )) ?({NUMBER}) ?(?:({SECONDS}|hz|sps)\b|(?=$|;|,(?!\d)|\w+ ?[:=]))"
    if step := re.search(rf"\b{_STEP}(?:[ _(\[]+({SECONDS})[)\]]?)?{value}", text, re.MULTILINE):
        unit_before, digits, unit_after = step.groups()
        unit = unit_before or unit_after
        dt = (number(digits) or 0.0) * seconds_in(unit or "s")
        return (dt if unit or dt < LONGEST_STEP_S else None), npts
    if rate := re.search(rf"\bsampl\w+.(?:rate|freq\w*)(?:[ _(\[]+hz[)\]]?)?{value}", text, re.MULTILINE):
        rate_hz = number(rate[1]) if rate[2] in (None, "hz", "sps") else None
        return (1 / rate_hz if rate_hz else None), npts
    if both := re.search(rf"^{COUNT_AND_STEP}", text, re.MULTILINE):
        return float(both[2]), int(both[1])
    return None, npts


def _stated_count(text: str) -> int | None:
    labelled = re.search(rf"\b{_COUNT} ?[:=] ?(\d{{1,12}})\b(?!\.\d)", text)
    in_words = re.search(r"^(\d{1,12}) (?:data )?(?:points|samples|values) (?:at|@|with|equally)", text, re.MULTILINE)
    count = labelled or in_words
    return int(count[1]) if count else None
