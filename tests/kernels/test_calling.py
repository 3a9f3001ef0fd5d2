"""C checks nothing, so whatever does not fit must be refused before it gets there."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from windspread.kernels.build import FOLDER
from windspread.kernels.calling import Kernel

look_up = Kernel("look_up", "float32[cell, 81]", "float32[cell, draw]", "float32[cell, wanted]")


def zeros(*shape):
    return np.zeros(shape, np.float32)


@pytest.mark.parametrize(
    "arguments",
    [
        (zeros(2, 81), zeros(3, 4), zeros(2, 4)),
        (zeros(2, 80), zeros(2, 4), zeros(2, 4)),
        (zeros(2, 81), zeros(2, 4, 1), zeros(2, 4)),
        (zeros(2, 81), np.zeros((2, 4)), zeros(2, 4)),
        (zeros(2, 81), zeros(2, 4).astype(">f4"), zeros(2, 4)),
        (zeros(2, 81), zeros(2, 8)[:, ::2], zeros(2, 4)),
        (zeros(2, 81), zeros(4, 2).T, zeros(2, 4)),
        (zeros(2, 81), zeros(2, 4), zeros(2, 4), 7),
        (zeros(2, 81), zeros(2, 4), zeros(2, 9)),
    ],
)
def test_arrays_that_do_not_fit_are_refused(arguments):
    with pytest.raises(ValueError, match=r"look_up|contiguous"):
        look_up(*arguments)


def test_inputs_may_be_empty_or_read_only():
    table, out = zeros(2, 81) + 0.25, zeros(2, 4)
    table.flags.writeable = False
    look_up(zeros(0, 81), zeros(0, 4), zeros(0, 4))
    look_up(table, zeros(2, 4), out)
    assert (out == 0.25).all()


def test_changed_sources_never_run_as_the_old_library(tmp_path):
    kernels = shutil.copytree(FOLDER.parent, tmp_path / "windspread") / "kernels"
    line = [sys.executable, "-c", "from windspread.kernels.calling import library; library()"]

    def load():
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "CC": "none"}
        return subprocess.run(line, env=environment, capture_output=True, text=True)

    assert load().returncode == 0
    (kernels / "ramps.c").write_text((kernels / "ramps.c").read_text() + "\n")
    assert "cannot be used (there is no C compiler); install it again" in load().stderr
