"""What `summary()` returns."""

import textwrap
from dataclasses import dataclass
from html import escape

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A description of a fit, which prints as text and renders in a notebook.

    Attributes
    ----------
    title : str
    facts : dict of str to str
        Criteria, stationarity and the like.
    table : pandas.DataFrame
        The estimates.
    remarks : str
    """

    title: str
    facts: dict[str, str]
    table: pd.DataFrame
    remarks: str = ""

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        facts = "\n".join(f"{label:<{width}}  {text}" for label, text in self.facts.items())
        table = self.table.to_string(float_format=_number, na_rep="", max_rows=200)
        parts = [self.title, textwrap.fill(self.remarks, 88), facts, table]
        return "\n\n".join(part for part in parts if part)

    def __contains__(self, text: str) -> bool:
        return text in repr(self)

    def _repr_html_(self) -> str:
        facts = "".join(
            f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>"
            for label, text in self.facts.items()
        )
        table = self.table.to_html(float_format=_number, na_rep="", max_rows=200, border=0)
        heading = f"<p><strong>{escape(self.title)}</strong></p><p>{escape(self.remarks)}</p>"
        return f"<div>{heading}<table>{facts}</table>{table}</div>"


def _number(value: float) -> str:
    return f"{value:.5g}"
