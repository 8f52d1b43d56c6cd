"""Warnings and progress."""

import itertools
import re
import time

import pytest

import bimodules as bm
from bimodules import _messages


def test_a_warning_from_inside_a_context_manager_points_at_the_user():
    ours = {"warn": _messages.warn}
    source = """
from contextlib import contextmanager
@contextmanager
def opened():
    warn("careful")
    yield
def tool():
    with opened():
        pass
"""
    exec(compile(source, bm.__file__, "exec"), ours)
    with pytest.warns(UserWarning, match="careful") as caught:
        ours["tool"]()
    assert caught[0].filename == __file__


def test_in_a_log_file_progress_takes_few_lines_of_its_own(capsys, monkeypatch):
    monkeypatch.setattr(bm.settings, "progress", True)
    monkeypatch.setattr(time, "monotonic", itertools.count().__next__)
    with _messages.progress_bar("Round 1", 100) as advance:
        for _ in range(100):
            advance(1)
    lines = capsys.readouterr().err.splitlines(keepends=True)
    assert lines[1] == "Round 1: 10% in 0:00:10, 0:01:30 left\n"
    assert len(lines) == 5
    assert all(re.fullmatch(r"Round 1: [^\r]* left\n", line) for line in lines)
