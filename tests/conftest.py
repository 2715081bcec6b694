import os
import signal
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, Phase, settings

import qkdlib as qkd

matplotlib.use("Agg")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores Ctrl-C
settings.register_profile(
    "seeded",
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],  # shrinking through LP solves takes minutes
    deadline=None,
    max_examples=int(os.environ.get("QKDLIB_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("QKDLIB_TEST_DATA")
    if not folder:
        pytest.skip("QKDLIB_TEST_DATA does not name the folder of outside data")
    return Path(folder).resolve()


@pytest.fixture(params=["chosen by size", "fast method"])
def either_method(request, monkeypatch):
    """Small networks get the paper's method, so also send them to the fast one."""
    if request.param == "fast method":
        monkeypatch.setattr("qkdlib.routing.size.MOST_FLOWS", -1)


@pytest.fixture(autouse=True)
def no_recent_ctrl_c(monkeypatch):
    monkeypatch.setattr("qkdlib.beyond._interrupt._last_took_effect", float("-inf"))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def pools():
    return qkd.fill_pools(qkd.paper.figure3(), seconds=60)
