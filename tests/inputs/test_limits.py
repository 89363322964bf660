"""A request beyond a limit is refused before its memory is allocated."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.inputs.oversized import requests

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")


@pytest.fixture(scope="module")
def outcomes():
    run = subprocess.run(
        [sys.executable, "-m", "tests.inputs.oversized"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves address space
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert run.returncode == 0, run.stderr
    rows = map(json.loads, run.stdout.splitlines())
    return {(name, request): (ending, peak) for name, request, ending, peak in rows}


@pytest.mark.parametrize(("name", "request_", "words"), requests())
def test_an_oversized_request_is_refused_at_once(outcomes, name, request_, words):
    ending, peak_bytes = outcomes[name, request_]
    assert re.match(rf"ValueError: .*{words}.*(above the limit of|to) [\d,]+", ending)
    assert peak_bytes < 50e6
