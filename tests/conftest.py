import os
import signal
from pathlib import Path

import pytest
import threadpoolctl
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
# A background job inherits a SIGINT that is ignored, and the tests of Ctrl-C would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.register_profile("brief", settings.get_profile("seeded"), max_examples=6)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def serial_oracles():
    """Threaded BLAS slows the dense versions a hundredfold while another process holds a core."""
    with threadpoolctl.threadpool_limits(1, "blas"):
        yield


@pytest.fixture(scope="session")
def data_folder():
    if "NITIDO_DATA" not in os.environ:
        pytest.skip("NITIDO_DATA does not name a folder of public data")
    return Path(os.environ["NITIDO_DATA"]).resolve()


@pytest.fixture
def nitido(tmp_path, monkeypatch, capsys):
    """Work in an empty folder, and give a function that runs the command line there."""
    from slips import run

    monkeypatch.chdir(tmp_path)
    return lambda *arguments: run(capsys, *arguments)


@pytest.fixture
def tidy_drawing(tmp_path, monkeypatch):
    """Write reports in an empty folder and without Plotly's script, and close the figures."""
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("plotly.offline.get_plotlyjs", lambda: "")
    yield
    plt.close("all")
