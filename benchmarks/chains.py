"""General chains against Storm. Our time includes the constructor and the proof."""

import math

import cases
import qvbs
import textbook
from harness import check, lead, measure, own, row

_UNSOUND = ("GMMXX", "EIGEN", "NATIVE")


def _storm(model, question, setting, limit, truth):
    """A run that is stopped counts for its limit, and one that is wrong for nothing."""
    found = measure(qvbs.storm, model, question, setting, limit=limit)
    right = found.stopped == "time limit" or (
        not found.stopped and math.isclose(found.answer, truth, rel_tol=1e-4, abs_tol=1e-9)
    )
    return found if right else None


def _fastest_first(model, question, settings, limit, truth):
    """Only the fastest counts, so no setting runs longer than one that has finished."""
    runs = []
    for setting in settings:
        runs.append(run := _storm(model, question, setting, limit, truth))
        limit = run.seconds + 0.01 if run and not run.stopped else limit
    return runs


def _ratio(theirs, ours):
    if not (runs := [run for run in theirs if run]):
        return "wrong"
    return lead(min(runs, key=lambda run: run.seconds), ours)


def _instances(options, instances, settings, exact=False):
    for family, constants, name in instances if options.qvbs else ():
        model, question = qvbs.build(options.qvbs, family, constants, name, exact)
        ours = own(qvbs.ours, qvbs.describe(model, question), exact)
        value, limit = ours.answer["value"], max(5 * ours.seconds, 0.5)
        sound = _storm(model, question, None, limit, value)
        if (known := qvbs.published(options.qvbs, family, constants, name)) is not None:
            check(math.isclose(value, known, rel_tol=1e-4, abs_tol=1e-9), f"{family} {name}")
        check(sound or known is not None, f"{family} {name}, against Storm")
        more = {"states": model.nr_states, "Storm ÷ ours": _ratio([sound], ours)}
        others = _fastest_first(model, question, settings, limit, value)
        more |= {"unsound ÷ ours": _ratio(others, ours)} if settings else {}
        if known is None and all(not run or run.stopped for run in [sound, *others]):
            patient = _storm(model, question, _UNSOUND[0], 600, value)
            check(patient and not patient.stopped, f"{family} {name}, against Storm")
        more["agrees with"] = "Storm" if known is None else "published"
        yield row(f"{family} {name}", ours.answer["method"], ours, **more)


def unbounded(options):
    """The instances in --qvbs. Storm's time over ours, by default and at its fastest setting."""
    yield from _instances(options, qvbs.UNBOUNDED, _UNSOUND)


def rational(options):
    """The same in exact rationals."""
    yield from _instances(options, qvbs.EXACT, (), exact=True)


def bounded(options):
    """The time-bounded and cumulative properties in --qvbs."""
    yield from _instances(options, qvbs.BOUNDED, ())


def textbooks(options):
    """Stiff chains against Storm's fastest setting, and the cost of ten times the states."""
    for name, (make, known) in textbook.CHAINS.items():
        ours = own(qvbs.ours, asked := make())
        check(math.isclose(ours.answer["value"], known, rel_tol=1e-8), name)
        model, question = textbook.for_storm(asked)
        theirs = _fastest_first(model, question, _UNSOUND[:2], max(5 * ours.seconds, 0.5), known)
        yield row(name, ours.answer["method"], ours, **{"unsound ÷ ours": _ratio(theirs, ours)})
    size = 1000 if options.quick else 25_000
    for name, make in textbook.GROWING.items():
        small, large = (own(qvbs.ours, make(states)) for states in (size, 10 * size))
        growth = large.seconds / small.seconds
        yield row(
            f"{name}, {size:,} to {10 * size:,}", large.answer["method"], large, growth=growth
        )
    yield row("birth and death, 5,000, exact", "elimination", own(cases.birth_and_death, 5000))
