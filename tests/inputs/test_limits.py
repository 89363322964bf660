"""A request beyond a limit is refused before its memory is allocated."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.estimators import FORECASTERS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")


def test_oversized_requests_are_refused_with_little_memory():
    run = subprocess.run(
        [sys.executable, "-m", "tests.inputs.oversized"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves address space
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert run.returncode == 0, run.stderr
    control, *rows = map(json.loads, run.stdout.splitlines())
    assert control == "MemoryError: std::bad_alloc"
    assert {name for name, *_ in rows} >= FORECASTERS.keys()
    assert not {
        (name, request): ending
        for name, request, words, ending in rows
        if not re.match(rf"ValueError: .*{words}.*(above the limit of|to) [\d,]+", ending)
    }
