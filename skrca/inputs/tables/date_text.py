"""Time labels that are written as text."""

import datetime
import re

import numpy as np
import pandas as pd

from skrca.utils.messages import EXPECTED_SHAPE

_NUMERIC_DATE = re.compile(r"(\d\d?)([/.\- ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?:(?:T|,? +)(\d.*))?")
_NAMED_MONTH = re.compile(r"(\d\d?[ -])?[A-Za-z]{3,9}[ -](\d\d?,? )?\d{4}")
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_YEAR_FIRST = re.compile(r"(1[6-9]|2[01])\d\d([-/]\d\d?|[-/.]\d\d?[-/.]\d\d?([ T]\d.*)?)")
_MONTH = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_TWELVE_HOUR = re.compile(r"(?<=[ T])(0?\d|1[0-2])((?::\d\d){1,2}) ?([AaPp])[Mm]\b")
_UTC_OFFSET = re.compile(r".*\d:\d\d(:\d\d(\.\d+)?)?\s*(Z|[+-]\d\d:?\d\d)")
_INTEGER = re.compile(r"-?\d{1,18}", re.ASCII)
_FORMATS = ("%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%y-%m-%d")
#: pandas reads two-digit years up to 68 as 20xx, but these may as well be 19xx.
_EITHER_CENTURY = range(2045, 2069)


def looks_like_date(item: object) -> bool:
    """Whether an item is a date, or text in the form of one. A bare number is neither."""
    if not isinstance(item, str):
        return isinstance(item, datetime.date | np.datetime64 | pd.Period) and item is not pd.NaT
    text = item.strip()
    if _NAMED_MONTH.fullmatch(text):
        return bool(_MONTH.search(text))
    return any(form.fullmatch(text) for form in (_YEAR_FIRST, _NUMERIC_DATE, _QUARTER))


def parse_text(labels: pd.Index, owner: str) -> pd.Index:
    """Text as dates, quarters or integers. Text that has two readings is refused."""
    labels = labels.str.strip()
    # The first label may be a title, and the last a total.
    typical = next(filter(looks_like_date, labels), labels[len(labels) // 2])
    if _QUARTER.fullmatch(typical):
        parsed = pd.PeriodIndex(labels.where(labels.str.fullmatch(_QUARTER.pattern)), freq="Q")
    elif _NAMED_MONTH.fullmatch(typical):  # no two parts of such a date can be swapped
        named = labels.where(labels.str.fullmatch(_NAMED_MONTH.pattern))
        parsed = pd.to_datetime(named, format="mixed", errors="coerce")
    elif _NUMERIC_DATE.fullmatch(typical):
        parsed = _parse_iso(_year_first(labels, owner), owner)
    else:
        parsed = _parse_iso(labels, owner)
    if not parsed.hasnans:
        return parsed
    # Eight digits are a date in some other order, such as 31012020.
    if _INTEGER.fullmatch(typical) and set(map(len, labels)) != {8}:
        if not (others := labels[~labels.str.fullmatch(_INTEGER)]).empty:
            raise _not_a_date(others[0], owner)
        return labels.astype(np.int64)
    raise _not_a_date(labels[int(parsed.isna().argmax())], owner)


def zoneless_error(label: object, owner: str) -> ValueError:
    """The error for a label that lacks the time zone that others have."""
    return ValueError(
        f"The label {str(label)!r} in the index of {owner} has no time zone, though others do. "
        "Give every label a zone, or none."
    )


def _parse_iso(labels: pd.Index, owner: str) -> pd.DatetimeIndex:
    """Dates that start with the year, and NaT for other text."""
    offsets = [match and match[3] for match in map(_UTC_OFFSET.fullmatch, labels)]
    if any(offsets) and not all(offsets):
        raise zoneless_error(labels[offsets.index(None)], owner)
    if labels[0].endswith(("M", "m")):
        labels = labels.str.replace(_TWELVE_HOUR, _on_24_hours, regex=True)
    # pandas would take "today" for a date, and some other runs of digits too.
    dates = labels.where(labels.str.match(r"\d{4}\D|(1[6-9]|2[0-2])\d\d(\d{4})?(\D|$)"))
    return pd.to_datetime(dates, format="ISO8601", errors="coerce", utc=len({*offsets}) > 1)


def _on_24_hours(time: re.Match[str]) -> str:
    return f"{int(time[1]) % 12 + 12 * (time[3] in 'Pp'):02}{time[2]}"


def _year_first(labels: pd.Index, owner: str) -> pd.Index:
    """Rewrite dates such as 31/01/2020 as ISO text, in the one order that fits them all."""
    parts = labels.str.extract(f"^{_NUMERIC_DATE.pattern}$")
    if parts[0].hasnans:
        raise _not_a_date(labels[int(parts[0].isna().argmax())], owner)
    text = parts[0] + "-" + parts[2] + "-" + parts[3]
    readings = [pd.to_datetime(text, format=form, errors="coerce") for form in _FORMATS]
    dates = min(readings, key=lambda reading: reading.isna().sum())
    if dates.hasnans:
        raise _not_a_date(labels[int(dates.isna().argmax())], owner)
    for other in readings:
        if not other.hasnans and (differs := other != dates).any():
            row = int(differs.argmax())
            raise ValueError(
                f"The date {labels[row]!r} in the index of {owner} is ambiguous: it could be "
                f"{dates[row]:%d %B %Y} or {other[row]:%d %B %Y}. Parse the dates with "
                "pd.to_datetime, and give it their format= or dayfirst=."
            )
    if (unclear := dates.dt.year.isin(_EITHER_CENTURY) & (parts[3].str.len() == 2)).any():
        raise ValueError(
            f"The date {labels[int(unclear.argmax())]!r} in the index of {owner} is ambiguous: "
            "it could be in either century. Write the years with four digits."
        )
    return pd.Index(dates.dt.strftime("%Y-%m-%d") + (" " + parts[4]).fillna(""), name=labels.name)


def _not_a_date(label: str, owner: str) -> ValueError:
    return ValueError(
        f"The label {label!r} in the index of {owner} is not a date such as '2020-01-31', or is "
        "not written as the others are. Parse the dates with pd.to_datetime(index, format=...), "
        f"or use reset_index(drop=True) to number the rows. {EXPECTED_SHAPE}"
    )
