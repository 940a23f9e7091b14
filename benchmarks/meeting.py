"""Meeting times on graphs. Each section yields rows, whose ratios come from the same run."""

import math

import cases
import numpy as np
from harness import check, in_release, lead, measure, own, row

FAMILIES = ["path", "grid", "random-regular", "preferential-attachment", "geometric", "barbell"]
_LARGE = ["random-regular", "preferential-attachment", "grid", "geometric", "path", "random-tree"]


def _against(name, options, limits):
    ours = own(cases.ours, name, options, True)
    truth = ours.answer["all"]
    yield row(name, "markov_exact", ours, ratio=1, error=ours.answer["bound"])
    for solver, limit in limits.items():
        found, error = measure(cases.peer, solver, name, limit=limit(ours.seconds)), None
        if not found.stopped and options.get("exact"):
            check(found.answer == truth, f"{solver} differs on {name}")
            error = 0
        elif not found.stopped:
            error = float(np.abs(found.answer / truth - 1).max())
        yield row(name, solver, found, ratio=found.seconds / ours.seconds, error=error)


def floats(options):
    """Against the peers, who stop at 20 times our time, or after 30 seconds."""
    limits = dict.fromkeys(["storm", "splu", "cg"], lambda ours: min(20 * ours, 30))
    for family in FAMILIES:
        yield from _against(f"{family}:{100 if options.quick else 1000}", {}, limits)


def exact(options):
    """Exact rationals against the peers, and against our own floats where answers are short."""
    limits = dict.fromkeys(["storm_exact", "sympy_exact", "flint_exact"], lambda _: 10)
    yield from _against("karate", {"exact": True}, limits)
    yield from _against("random-regular:50", {"exact": True}, {"flint_exact": lambda _: 20})
    for name in ("cycle:100",) if options.quick else ("hypercube:1024", "cycle:1000"):
        fast, slow = own(cases.ours, name, {}), own(cases.ours, name, {"exact": True})
        yield row(name, "markov_exact, floats", fast, ratio=1, error=fast.answer["bound"])
        yield row(name, "markov_exact", slow, ratio=slow.seconds / fast.seconds, error=0)


def _described(name, found):
    answer = found.answer
    more = {"arrays": found.peak_bytes / 8 / answer["nodes"] ** 2, "steps": answer["steps"]}
    return row(name.rpartition("/")[2], answer["method"], found, **more)


def sparse(options):
    """Steps, memory, and the time of --release over ours."""
    small, large = (200, 400) if options.quick else (1000, 4000)
    names = [f"barbell:{small}", *(f"{family}:{large}" for family in _LARGE), *options.graph]
    for name in names:
        line = _described(name, found := own(cases.ours, name, {}))
        if options.release:
            old = in_release(options.release, cases.ours, name, {}, limit=5 * found.seconds)
            check(
                old.stopped or math.isclose(old.answer["max"], found.answer["max"], rel_tol=3e-9),
                name,
            )
            line["release ÷ ours"] = lead(old, found)
        yield line
    if not options.quick:
        name = f"grid:{large}"
        yield _described(f"{name}, 6 orders", own(cases.ours, name, {"weight": "w"}))


def auto(options):
    """``auto`` against the best fixed method, taking turns in one process: the worst family."""
    for n in (10, 50) if options.quick else (10, 30, 100, 200, 300, 1000):
        races = {}
        for family in FAMILIES:
            name, methods = f"{family}:{n}", ["multilevel", "cg", "spectral"] + ["lu"] * (n <= 30)
            if n > 200:  # a method that needs three times as long as auto is not waited for
                limit = 3 * own(cases.ours, name, {}).seconds
                runs = {m: measure(cases.ours, name, {"method": m}, limit=limit) for m in methods}
                methods = [m for m in methods if not runs[m].stopped]
            found = own(cases.race, name, ["auto", *methods])
            found.seconds = found.answer.pop("auto")
            best = min(found.answer, key=found.answer.get)
            races[found.seconds / found.answer[best]] = name, best, found
        yield row(*races[max(races)], ratio=max(races))


def growth(options):
    """The largest cases. ``growth`` is that of time ÷ n² from 4,000 nodes."""
    scale = 20 if options.quick else 1
    for family, n in {"grid": 30_000, "random-regular": 20_000, "geometric": 20_000}.items():
        first, last = (own(cases.ours, f"{family}:{size // scale}", {}) for size in (4000, n))
        more = {"growth": last.seconds / first.seconds / (n / 4000) ** 2}
        yield _described(f"{family}:{n // scale}", last) | more | {"error": last.answer["bound"]}
