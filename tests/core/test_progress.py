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


def test_a_long_call_is_left_on_ctrl_c():
    release = threading.Event()

    def stuck():
        signal.raise_signal(signal.SIGINT)
        release.wait()

    with pytest.raises(KeyboardInterrupt):
        interruptible(stuck)
    release.set()


def test_a_long_call_passes_on_its_outcome():
    assert interruptible(lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        interruptible(lambda: 1 / 0)
