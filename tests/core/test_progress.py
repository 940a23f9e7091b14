import signal
import threading

import networkx as nx
import pytest

import markov_exact as mx
from markov_exact.core.progress import interruptible


def test_progress_is_silent_unless_asked_for(capsys):
    mx.meeting_times(nx.path_graph(40))
    assert capsys.readouterr() == ("", "")
    mx.meeting_times(nx.path_graph(40), progress=True)
    out, err = capsys.readouterr()
    assert (out, err.split()[0]) == ("", "Eigenvectors")


@pytest.fixture
def _ctrl_c():
    """A shell's background job starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_ctrl_c")
def test_a_long_call_is_left_on_ctrl_c():
    release, ended = threading.Event(), threading.Event()

    def stuck():
        signal.raise_signal(signal.SIGINT)
        release.wait(60)
        ended.set()

    with pytest.raises(KeyboardInterrupt):
        interruptible(stuck)
    assert not ended.is_set()
    release.set()


def test_a_long_call_passes_on_its_outcome():
    assert interruptible(lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        interruptible(lambda: 1 / 0)
