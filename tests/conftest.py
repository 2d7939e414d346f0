import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest

mpl.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """A running JupyterLab and a browser; see browser.py."""
    from browser import jupyterlab

    with jupyterlab(tmp_path_factory.mktemp("lab")) as running:
        yield running
