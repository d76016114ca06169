"""What a slow piece of work says about itself."""

import re
import sys

import pytest

import qm9quad
from qm9quad.loading.importer import assembly
from qm9quad.runtime import progress


@pytest.fixture
def slow(monkeypatch):
    """Progress is shown, and any wait counts as a long one."""
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LOG_LINES", -1)
    monkeypatch.setattr(progress, "SECONDS_BEFORE_A_BAR", -1)
    token = progress.shown.set(True)
    yield
    progress.shown.reset(token)


def test_reading_smiles_gives_a_count_and_the_time_left(slow, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(assembly, "BATCH", 200)
    (tmp_path / "a.smi").write_text("".join(f"{'C' * size}O\n" for size in range(1, 11)))
    assert len(qm9quad.load(tmp_path / "a.smi", graphs_only=True, workers=1)) == 10
    assert re.search(r"a\.smi: 4 of 10, about 0:00:\d\d left", capsys.readouterr().err)


def test_a_terminal_gets_a_bar_and_every_item(slow, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert list(progress.track([10, 20, 30], "Work", lambda: 30, int)) == [10, 20, 30]
    assert "30/30" in capsys.readouterr().err


def test_quick_work_is_not_counted():
    assert list(progress.track("ab", "Work", pytest.fail)) == ["a", "b"]
