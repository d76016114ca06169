import json
import os
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

import qm9quad
from qm9quad.cli import app
from qm9quad.errors import on_command_line

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=80)
settings.load_profile("seeded")

SAMPLES = Path(__file__).parents[2] / "shared" / "samples"
QUICK = (
    *("descriptors/", "expressions/", "results/", "tables/", "sampling/test_select"),
    *("quadrature/test_invariants", "quadrature/test_weights", "loading/test_xyz"),
    *("calculations/test_calculation", "calculations/test_thermo", "programs/test_round_trips"),
    *("inference/test_widths", "inference/test_tails", "inference/test_bounds"),
    *("inference/test_summaries", "study/test_released"),
)
"""The starts of the paths whose tests get the mark `quick`. Together they take about a minute."""


def pytest_addoption(parser):
    parser.addoption("--draws", type=int, default=40, help="draws of the combination test")


def pytest_itemcollected(item):
    if item.path.relative_to(Path(__file__).parent).as_posix().startswith(QUICK):
        item.add_marker("quick")


def pytest_generate_tests(metafunc):
    if "draw" in metafunc.fixturenames:
        metafunc.parametrize("draw", range(metafunc.config.getoption("draws")))


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    os.environ["QM9QUAD_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["QM9QUAD_CONFIG"] = str(tmp_path_factory.mktemp("config"))
    os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(autouse=True)
def _private_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _options_as_flags():
    """Tests look for `--option` in messages. tests/test_messages.py checks Python's spelling."""
    token = on_command_line.set(True)
    yield
    on_command_line.reset(token)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache for this test alone."""
    monkeypatch.setenv("QM9QUAD_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def samples():
    if not SAMPLES.is_dir():
        pytest.skip("the third-party sample files are not beside this checkout")
    return SAMPLES


@pytest.fixture(scope="session")
def molecules(_private_cache):
    return qm9quad.load("qm9-sample", sample=1500)


@pytest.fixture(scope="session")
def _chosen_once(molecules):
    return qm9quad.select(molecules, 64)


@pytest.fixture
def chosen(_chosen_once):
    return replace(_chosen_once, shown=set())


@pytest.fixture
def saved(chosen, tmp_path):
    replace(chosen).save(tmp_path / "out")
    return qm9quad.Selection.load(tmp_path / "out")


class Cli:
    def __call__(self, *arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout)

    def error(self, *arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code != 0
        assert result.stdout == ""
        return result.stderr


@pytest.fixture
def cli():
    return Cli()
