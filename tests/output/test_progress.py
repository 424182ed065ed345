"""What a long command says in a batch job's log."""

import re
import time

from cobaya_shrinkage.output import progress


def wait_for(word, capsys):
    said, deadline = "", time.monotonic() + 60
    while word not in said and time.monotonic() < deadline:
        time.sleep(0.02)
        said += capsys.readouterr().err
    return said


def test_a_silence_is_broken_with_the_innermost_stage(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 0.01)
    with progress.narrated("loading"):
        with progress.stage("sampling", lambda: "12 rows"):
            assert re.match(r"\[\d+:\d\d\] sampling: 12 rows\n", wait_for("rows", capsys))
        assert "loading" in wait_for("loading", capsys)
    assert re.search(r"sampling \d+%", progress.time_by_stage())


def test_a_bar_becomes_plain_lines(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 1e-4)
    for _ in progress.progress_bar("fitting", "fit", iterable=range(3), total=3):
        time.sleep(0.002)
    said = capsys.readouterr().err
    assert "fitting: 2 of 3" in said and "\r" not in said and "|" not in said
