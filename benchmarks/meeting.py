"""Meeting times on graphs. Each section yields rows, whose ratios come from the same run."""

import math

import cases
import numpy as np
import peers
from harness import check, measure, own, row

FAMILIES = ["path", "grid", "random-regular", "preferential-attachment", "geometric", "barbell"]
_LEADS = {
    "grid": 12,
    "geometric": 12,
    "path": 5,
    "random-tree": 5,
    "random-regular": 5,
    "preferential-attachment": 5,
}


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
    """Against the peers, who stop at 20 times our time, or at 7 times if that is over 20 s."""
    limits = dict.fromkeys(
        ["storm", "splu", "cg"], lambda ours: max(min(20 * ours, 20), 7.1 * ours)
    )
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


def _described(name, found, copy=None):
    answer = found.answer
    more = {"arrays": found.peak_bytes / 8 / answer["nodes"] ** 2}
    if answer["steps"]:
        steps, seconds = answer["steps"]
        more |= {"steps": steps} | ({"copies": seconds / steps / copy} if copy else {})
    return row(name.rpartition("/")[2], answer["method"], found, **more)


def sparse(options):
    """Steps, their cost in float32 copies, and the lead on --release, stopped at a target."""
    small, large = (200, 400) if options.quick else (1000, 4000)
    targets = {f"{family}:{small}": 30 for family in FAMILIES}
    targets |= {f"{family}:{large}": lead for family, lead in _LEADS.items()}
    copies = {}
    for name, lead in (targets | dict.fromkeys(options.graph, 12)).items():
        found = own(cases.ours, name, {})
        if (n := found.answer["nodes"]) not in copies:
            copies[n] = own(cases.copy, n).seconds
        line = _described(name, found, copies[n])
        if name in (f"grid:{large}", f"geometric:{large}"):
            line["weighted"] = own(cases.ours, name, {"weight": "w"}).seconds / found.seconds
        if options.release:
            old = peers.release(options.release, cases.load(name), 1.02 * lead * found.seconds)
            check(old.stopped or math.isclose(old.answer, found.answer["max"], rel_tol=3e-9), name)
            line["release"] = f"{'> ' * bool(old.stopped)}{old.seconds / found.seconds:.1f}"
        yield line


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
