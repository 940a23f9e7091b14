from fractions import Fraction

import pytest

import markov_exact as mx


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "content", "states"),
    [
        ("a.csv", "1/2,1/2,0\n0.1,0.6,0.3\n0,0,1", (0, 1, 2)),
        ("a.csv", "from/to;a;b;c\na;50%;50 %;\nb;0,1;0,6;0,3\nc;;;1", ("a", "b", "c")),
        ("a.txt", "a b c\n.5 .5 0\n.1 .6 .3\n0 0 1", ("a", "b", "c")),
        ("a.txt", "a .5 .5 0\nb .1 .6 .3\nc 0 0 1", ("a", "b", "c")),
        ("a.csv", "From,To,Chance\na,a,.5\na,b,.5\nb,a,.1\nb,b,.6\nb,c,.3\nc,c,1", ("a", "b", "c")),
        ("a.tra", "3 6\n0 0 .5\n0 1 .5\n1 0 .1\n1 1 .6 go\n1 2 .3\n2 2 1", (0, 1, 2)),
        ("a.tra", "dtmc\n0 0 .5\n0 1 .5\n1 0 .1\n1 1 .6\n1 2 .3\n2 2 1", (0, 1, 2)),
        (
            "a",
            "%%MatrixMarket matrix array real general\n3 3\n.5\n.1\n0\n.5\n.6\n0\n0\n.3\n1",
            (1, 2, 3),
        ),
    ],
)
def test_every_form_gives_the_same_chain(file, name, content, states):
    chain = mx.read_chain(file(content, name))
    assert chain.states == states
    assert list(chain.hitting_times(states[2], exact=True).values()) == [6, 4, 0]


def test_three_transitions_are_told_from_a_matrix(file):
    assert mx.read_chain(file("0 0 .75\n0 1 .25\n1 1 1")).hitting_times(1, exact=True)[0] == 4
    assert len(mx.read_chain(file("0 1 0\n0 0 1\n1 0 0"))) == 3
    with pytest.raises(mx.InputError, match="--format"):
        mx.read_chain(file("0 1 5\n1 2 3\n2 0 1"), normalize=True)


def test_long_decimals_are_exact(file):
    chain = mx.read_chain(file(f"0.{'9' * 30},1e-30\n0,1"))
    assert chain.hitting_times(1, exact=True)[0] == 10**30


def test_counts_rates_and_missing_rows(file):
    with pytest.warns(mx.FileNotice, match="absorbing"):
        assert (
            mx.read_chain(file("a a 3\na b 1"), normalize=True).hitting_times("b", exact=True)["a"]
            == 4
        )
    assert mx.read_chain(file("-3 3\n0 0"), rates=True).hitting_times(1, exact=True)[0] == Fraction(
        1, 3
    )


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", ",a,b\na,0.5,0.4\nb,0,1", r"a\.csv.*state 'a' sums to 0\.9.*--leak"),
        ("a.csv", "-1,1\n0,0", "--rates"),
        ("a.csv", "0.5,0.5\n0,1\n1,0", "square"),
        ("a.csv", "NaN,0.25,0.25\n0.2,0.7,0.1\n0,0,1", "looks like a matrix"),
        ("a.tra", "2 3 3\n0 0 1 1", "MDP"),
        ("a.tra", "2 2\n0 2 1\n1 1 1", "line 2.*from 0 to 1"),
    ],
)
def test_faulty_files(file, name, content, message):
    with pytest.raises(mx.InputError, match=message):
        mx.read_chain(file(content, name))
