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


def column_labels(header: list[str], width: int) -> list[list[str]]:
    """For each column, its cells in the last header lines: a name, and perhaps a unit below it."""
    rows: list[list[str]] = []
    for line in reversed(header[-2:]):
        line = line.replace('"', "")
        if width == 1:
            cells = [line]
        elif re.search(r"[,;\t|]", line):
            cells = re.split(r"[,;\t|]+", line.strip(",;\t|"))
        elif match := re.fullmatch(rf"({TIME}\S*(?: *[(\[].*?[)\]]| +(?:in +)?{SECONDS})?) +(.+)", line, re.IGNORECASE):
            cells = [match[1], *([match[2]] if width == 2 else re.findall(_CELL, match[2]))]
        else:
            cells = re.findall(_CELL, line)
        if len(cells) != width:
            break
        rows.insert(0, [cell.strip() for cell in cells])
        if not is_unit(rows[0][-1].strip("()[]")):
            break
    return [[row[column] for row in rows] or [""] for column in range(width)]


def _label_unit(label: str) -> str | None:
    """The unit in a column's name. The whole of it must be understood, or '0.01 g' would pass as g."""
    if re.search(r"[:=]|peak|max|pga", label):
        return None  # a remark above a single column, not its name
    bracketed = re.search(BRACKETED, label)
    named = re.fullmatch(
        rf"(?:.*[ _])?{ACCELERATION}(?:[ _](?:{_DIRECTION}))?[ _/,]+(?:in (?!/))?(.+)|(?:a[xyz]?|{_DIRECTION})[ _](.+)",
        label,
    )
    # a_g is the usual symbol for ground acceleration in any unit.
    text = (bracketed[1] if bracketed else (named[1] or named[2]) if named and label != "a_g" else label).strip()
    scaled = re.search(r"(?:[*\N{MULTIPLICATION SIGN}]|\bx) *10|10\^|1e[-+]?\d|/ *10", label)
    if is_unit(text) and not scaled:
        return text
    if scaled or ((bracketed or named) and label != "a_g" and re.search(r"(?<![a-z])([uµμ]?g|m?gal)\b|m/s", text)):
        raise InputError(f"the unit in {label[:40]!r} is not understood; name the column like 'acceleration (cm/s^2)'")
    return None


def stated_units(header: list[str], labels: list[list[str]]) -> str | None:
    names = " ".join(cell for label in labels for cell in label if not re.search("[:=]", cell))
    other = re.search(NOT_ACCELERATION, names) or _other_motion_in_titles(tuple(header))
    if other:
        raise OtherContentError(
            f"the header says {other[1]!r}, so this is not an acceleration record; give one that is"
        )
    stated = [unit for cell in labels[-1] if (unit := _label_unit(cell))]
    units = sorted({normalise_units(unit) for unit in {*stated, *_units_in_titles(tuple(header))}})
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
    stated = []
    for line in header:
        clauses = re.split(r"([,;])", line)  # a peak may be in another unit
        line = "".join(clause for clause in clauses if not re.search("peak|max|pga", clause)).strip(" ,;")
        # The column names need not be on the last line.
        cells = [cell.strip('" ') for cell in re.split(r"[,;\t|]", line)]
        stated += [unit for cell in cells if re.match(rf"{ACCELERATION}_", cell) and (unit := _label_unit(cell))]
        if match := re.search(r"^units? *[:=] *(\S[^,;]*)$", line):
            stated.append(re.sub(r"(?<=\w) *\(.*", "", match[1]).strip("()[]. "))
            continue
        named = rf"\b{ACCELERATION}(?: time.\w+| record| values?| data)? *(?:in |[(\[])"
        pattern = rf"(?:\bunits? *(?:of |are (?:in )?|[:=])|{named}) *([^\s,;)\]]+)"
        stated += [unit for word in re.findall(pattern, line) if is_unit(unit := word.rstrip(".").lstrip("(["))]
        if (ending := re.search(r"\bin ([^\s,;]+)$", line)) and acceleration_unit(ending[1].rstrip(".")):
            stated.append(ending[1].rstrip("."))
    return frozenset(stated)


def stated_sampling(header: list[str]) -> tuple[float | None, int | None]:
    text = "\n".join(re.sub(r"[ \t]+", " ", line) for line in header)
    npts = re.search(rf"\b{_COUNT} ?[:=] ?(\d{{1,12}})\b(?!\.\d)", text)
    npts = npts or re.search(r"^(\d{1,12}) (?:data )?(?:points|samples|values) (?:at|@|with|equally)", text, re.M)
    value = rf" ?(?:[:=]| of|(?= )) ?({NUMBER}) ?(?:({SECONDS}|hz|sps)\b|(?=$|;|,(?!\d)|\w+ ?[:=]))"
    dt = None
    if match := re.search(rf"\b{_STEP}(?:[ _(\[]+({SECONDS})[)\]]?)?{value}", text, re.M):
        unit = match[1] or match[3]
        dt = (number(match[2]) or 0.0) * seconds_in(unit or "s")
        if not unit and dt >= 0.5:
            dt = None  # perhaps milliseconds
    elif match := re.search(rf"\bsampl\w+.(?:rate|freq\w*)(?:[ _(\[]+hz[)\]]?)?{value}", text, re.M):
        dt = 1 / rate if (rate := number(match[1])) and match[2] in (None, "hz", "sps") else None
    elif match := re.search(rf"^{COUNT_AND_STEP}", text, re.M):
        npts, dt = match, float(match[2])
    return dt, int(npts[1]) if npts else None
