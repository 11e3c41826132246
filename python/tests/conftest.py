"""The command, against which the package is tested, and a small system as frames."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

LAUNCHER = Path(sys.executable).with_name("ebbtide")
# CI names the binary that cargo built, which shares no Python with the package.
PROGRAM = os.environ.get("EBBTIDE_PROGRAM", str(LAUNCHER))


@pytest.fixture(autouse=True)
def ctrl_c_interrupts():
    # A shell starts a background job with SIGINT ignored, and endless work would then never stop.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    done = subprocess.run([PROGRAM, *line.split()], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def printed(line):
    return json.loads(command(f"{line} --json"))


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


@pytest.fixture
def firms():
    return pd.DataFrame(
        {
            "name": ["North Bank", "=South Bank", "Rowan LDI", "Alder LDI"],
            "type": ["bank", "bank", "ldi_pooled", "ldi_segregated"],
            "size": [250_000, 90_000.125, None, None],
            "cash": [None, None, 150.001, 400 / 3],
            "gilts": [None, None, 4200, 7500],
            "derivatives": [None, None, 6000, 9000],
            "repo_borrowing": [None, None, 2400, 3900],
        }
    )


@pytest.fixture
def links():
    return pd.DataFrame(
        {
            "client": ["Rowan LDI", "Rowan LDI", "Alder LDI"],
            "hub": ["North Bank", "=South Bank", "North Bank"],
            "exposure": [2000, None, None],
        }
    )
