"""Consensus, and reading files."""

import math

import cases
from harness import check, own, row


def consensus(options):
    """Simulation against a plain loop; a schedule against one static solve; a large consensus."""
    for what in ("meeting", "consensus"):
        for name in ("karate",) if options.quick else ("karate", "cycle:30"):
            ours, plain = (own(cases.simulation, what, name, flag) for flag in (False, True))
            spread = math.sqrt((ours.answer.var() + plain.answer.var()) / 1000)
            check(abs(ours.answer.mean() - plain.answer.mean()) < 5 * spread, "the means")
            yield row(f"{what}, {name}, 1,000 runs", "markov_exact", ours, ratio=1)
            yield row(
                f"{what}, {name}, 1,000 runs",
                "plain loop",
                plain,
                ratio=plain.seconds / ours.seconds,
            )
    n = 50 if options.quick else 200
    static, changing = own(cases.ours, f"random-regular:{n}", {}), own(cases.schedule, n, 10)
    yield row(f"random-regular:{n}", "markov_exact", static, ratio=1)
    yield row(
        "a period of 10 such graphs",
        "markov_exact",
        changing,
        ratio=changing.seconds / static.seconds,
    )
    name, profile = (
        ("cycle:6", [0, 0, 0, 5, 5, 5])
        if options.quick
        else ("cycle:9", [0, 0, 0, 0, 8, 8, 8, 8, 3])
    )
    yield row(
        f"consensus time, {name} from {profile}",
        "markov_exact",
        own(cases.consensus, name, profile),
    )


def files(options):
    """Reading a clean chain, exactly and with every check, against pandas' floats."""
    rows = 10**4 if options.quick else 10**6
    theirs = own(cases.read_rows, "pandas", rows)
    for reader, found in [
        ("pandas", theirs),
        ("markov_exact", own(cases.read_rows, "markov_exact", rows)),
    ]:
        yield row(f"{rows:,} rows", reader, found, ratio=found.seconds / theirs.seconds)
