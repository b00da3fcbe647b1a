"""Errors and warnings carry the arguments that they name."""

import pickle

import numpy as np
import pytest
import verde as vd
from hypothesis import given
from hypothesis import strategies as st

import nitido as nt
from nitido._advice import Argument, advice, arguments, joined, message_of
from nitido._cli.options import build_parser
from nitido._cli.wording import FLAGS, with_flags


def test_an_error_carries_the_argument_and_its_value():
    stations = vd.grid_coordinates((0, 500, 0, 500), spacing=50, extra_coords=10)
    inversion = nt.FocusingInversion(field=nt.TotalField(50_000, 60, 0), base_level=None)
    with pytest.raises(ValueError, match="Give base_level='plane', which") as raised:
        inversion.fit(stations, 50_000 + np.sin(stations[0]))
    # An error from a Dask worker arrives pickled.
    message = message_of(pickle.loads(pickle.dumps(raised.value)))
    assert message == str(raised.value)
    assert Argument("base_level", "plane") in message.parts
    assert "Give --base-level plane, which" in with_flags(message)


@pytest.mark.parametrize(
    ("message", "in_python", "as_flags"),
    [
        (advice("Use {robust}.", robust=True), "Use robust=True.", "Use --robust."),
        (advice("Widen {bounds:them}.", bounds=(0, 1)), "Widen them.", "Widen --bounds 0 1."),
        (advice("Use {spacing!a:wide cells}."), "Use wide cells.", "Use wide cells (--spacing)."),
        (advice("Wait{python: or stop}."), "Wait or stop.", "Wait."),
        (joined(" or ", ["a", advice("{tolerance}")]), "a or tolerance", "a or tolerance"),
    ],
)
def test_both_spellings(message, in_python, as_flags):
    assert (message, with_flags(message)) == (in_python, as_flags)


@given(st.sampled_from(["noise=3.csv", "{data}", "raise noise", "depth must be"]), st.text("{}=ab"))
def test_the_names_of_files_and_columns_are_never_reworded(file, column):
    message = f"{file}: give " + arguments({"data": column})
    assert message == f"{file}: give data={column!r}"
    assert with_flags(message).startswith(f"{file}: give --data ")
    assert column in with_flags(message)


def test_every_flag_that_advice_may_name_exists(capsys):
    for command in ("invert", "joint", "separate"):
        with pytest.raises(SystemExit):
            build_parser().parse_args([command, "--help"])
    assert set(", ".join(FLAGS.values()).split(", ")) <= set(capsys.readouterr().out.split())
