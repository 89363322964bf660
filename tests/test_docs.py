"""The Python blocks of the README and of each page run, in order, and print what the page shows.

A block that prints is followed directly by a ``text`` block that holds its output.
"""

import io
import re
from contextlib import redirect_stdout
from decimal import Decimal
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```$(?:\s*^```text\n(?P<output>.*?)^```$)?",
    re.DOTALL | re.MULTILINE,
)
NUMBER = re.compile(r"(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)")
PAGES = [
    path
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(path.read_text(encoding="utf-8"))
]


def same_number(shown, printed):
    """Whole numbers are equal. Others may differ by 1 in the last digit, as processors do."""
    if shown.lstrip("-").isdigit() and printed.lstrip("-").isdigit():
        return int(shown) == int(printed)
    shown, printed = Decimal(shown), Decimal(printed)
    # Trailing zeros are often not printed, so the longer number tells which digit is the last.
    last_digit = min(shown.as_tuple().exponent, printed.as_tuple().exponent)
    return abs(shown - printed) <= Decimal(10) ** last_digit


def same_output(shown, printed):
    """Whether the numbers agree, and the text between them is equal but for whitespace."""
    shown, printed = NUMBER.split(shown), NUMBER.split(printed)
    words = [["".join(part.split()) for part in parts[::2]] for parts in (shown, printed)]
    return words[0] == words[1] and all(map(same_number, shown[1::2], printed[1::2]))


def wrong_outputs(text, name):
    """Run a page's blocks in one namespace, and describe each whose output the page misstates."""
    namespace, faults = {"__name__": "__main__"}, []
    for block in BLOCK.finditer(text):
        line = text.count("\n", 0, block.start("code"))
        code = compile("\n" * line + block["code"], name, "exec")  # errors give the page's line
        with redirect_stdout(io.StringIO()) as stdout:
            exec(code, namespace)
        shown, printed = block["output"] or "", stdout.getvalue()
        if not same_output(shown, printed):
            faults.append(
                f"{name}:{line} prints\n{printed or 'nothing'}\nbut shows\n{shown or 'nothing'}"
            )
    return faults


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_code_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    faults = wrong_outputs(page.read_text(encoding="utf-8"), str(page))
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("coef  0.50\n", "coef 0.51", True),
        ("[0.5  0.  ]", "[ 0.49 -0.  ]", True),
        ("1.20e-05", "1.21e-05", True),
        ("0.50", "0.52", False),
        ("0.5", "0.58", False),
        ("0.50", "-0.50", False),
        ("1.20e-05", "1.20e-04", False),
        ("0.50", "nan", False),
        ("coef.L1", "coef.L2", False),
        ("2024-12-30", "2024-12-31", False),
        ("True", "False", False),
        ("1 2", "12", False),
        ("0.5", "0.5 0.5", False),
    ],
)
def test_comparison(shown, printed, same):
    assert same_output(shown, printed) == same


@pytest.mark.parametrize(
    ("code", "after", "n_faults"),
    [
        ("print(1)", "\n```text\n1\n```\n", 0),
        ("x = 1", "\nAn equation:\n\n```text\ny = x\n```\n", 0),
        ("print(1)", "\n```text\n2\n```\n", 1),
        ("print(1)", "", 1),
        ("print(1)", "\nProse.\n\n```text\n1\n```\n", 1),
        ("x = 1", "\n```text\n1\n```\n", 1),
    ],
)
def test_output_must_follow_its_block(code, after, n_faults):
    assert len(wrong_outputs(f"```python\n{code}\n```\n{after}", "page")) == n_faults
