"""The comparisons. Each yields rows, whose ratios come from measurements of the same run."""

import math

import cases
import numpy as np
from harness import measure

FAMILIES = ["path", "grid", "random-regular", "preferential-attachment", "geometric", "barbell"]


def row(case, solver, found, **more):
    peak = found.peak_bytes / 2**20
    return {
        "case": case,
        "solver": solver,
        "seconds": found.seconds,
        "stopped": found.stopped,
        "peak MiB": peak,
    } | more


def own(case, *args):
    found = measure(case, *args)
    cases.check(not found.stopped, f"{case.__name__}{args} gave none")
    return found


def _against(name, options, limits):
    ours = own(cases.ours, name, options, True)
    truth = ours.answer["all"]
    yield row(name, "markov_exact", ours, ratio=1, error=ours.answer["bound"])
    for solver, limit in limits.items():
        found, error = measure(cases.peer, solver, name, limit=limit), None
        if not found.stopped and options.get("exact"):
            cases.check(found.answer == truth, f"{solver} differs on {name}")
            error = 0
        elif not found.stopped:
            error = float(np.abs(found.answer / truth - 1).max())
        yield row(name, solver, found, ratio=found.seconds / ours.seconds, error=error)


def floats(options):
    """Floats against the peers. Our error is the proven bound; theirs is the distance from ours."""
    n, scale = (100, 0.1) if options.quick else (1000, 1)
    limits = {"storm": 100 * scale, "storm_sound": 20 * scale, "splu": 20 * scale, "cg": 30 * scale}
    for family in FAMILIES:
        yield from _against(f"{family}:{n}", {}, limits)
    yield from _against(f"random-regular:{60 if options.quick else 150}", {}, {"splu": 100})


def exact(options):
    """Exact rationals against the peers, and against our own floats where answers are short."""
    limit = 3 if options.quick else 100
    yield from _against(
        "karate",
        {"exact": True},
        dict.fromkeys(["storm_exact", "sympy_exact", "flint_exact"], limit),
    )
    for n in (30,) if options.quick else (50, 80):
        yield from _against(f"random-regular:{n}", {"exact": True}, {"flint_exact": 2 * limit})
    if not options.quick:
        yield row(
            "random-regular:150",
            "markov_exact",
            own(cases.ours, "random-regular:150", {"exact": True}),
            error=0,
        )
    for name in (
        ("hypercube:128", "cycle:100") if options.quick else ("hypercube:1024", "cycle:1000")
    ):
        fast, slow = own(cases.ours, name, {}), own(cases.ours, name, {"exact": True})
        yield row(name, "markov_exact, floats", fast, ratio=1, error=fast.answer["bound"])
        yield row(name, "markov_exact", slow, ratio=slow.seconds / fast.seconds, error=0)


def _in_products(name, n, unit):
    found = own(cases.ours, name, {})
    arrays = found.peak_bytes / (8 * n * n)
    sizes = {"products": found.seconds / unit, "arrays": arrays, "error": found.answer["bound"]}
    return row(name, found.answer["method"], found, **sizes)


def products(options):
    """Time in n × n float64 matrix products, and memory in n × n arrays."""
    for n in (400,) if options.quick else (1000, 2000):
        unit = own(cases.product, n)
        yield row(f"one product, n = {n}", "numpy", unit)
        for family in FAMILIES:
            yield _in_products(f"{family}:{n}", n, unit.seconds)


def auto(options):
    """``auto`` against the best fixed method. On large graphs, another stops once it has lost."""
    for n in (10, 50) if options.quick else (10, 30, 100, 300, 1000, 2000):
        for family in FAMILIES:
            chosen = own(cases.ours, name := f"{family}:{n}", {})
            used = chosen.answer["method"]
            # Beyond 100 nodes LU is refused or hopeless, but for the path.
            methods = ["cg", "spectral"] + ["lu"] * (n <= 100 or family == "path")
            if n < 1000:
                times = own(cases.race, name, ["auto", *methods]).answer
                chosen.seconds = times.pop("auto")
            else:
                times = {used: chosen.seconds}
                for method in set(methods) - {used}:
                    found = measure(cases.ours, name, {"method": method}, limit=chosen.seconds)
                    times[method] = math.inf if found.stopped else found.seconds
            best = min(times, key=times.get)
            yield row(name, used, chosen, best=best, ratio=chosen.seconds / times[best])


def growth(options):
    """Growth of time over that of n³ log n, and of memory over that of n²."""
    small, large = (100, 400) if options.quick else (300, 3000)
    for family in FAMILIES:
        first, last = (own(cases.ours, f"{family}:{n}", {}) for n in (small, large))
        time = last.seconds / first.seconds / ((large / small) ** 3 * math.log(large, small))
        memory = last.peak_bytes / max(first.peak_bytes, 1) / (large / small) ** 2
        yield row(
            f"{family}, {small} to {large}", last.answer["method"], last, time=time, memory=memory
        )


def large(options):
    """The largest cases, and any graph files given."""
    for name in [f"random-regular:{1500 if options.quick else 10_000}", *options.graph]:
        found = own(cases.ours, name, {})
        answer = {"max": f"{found.answer['max']:.10g}", "error": found.answer["bound"]}
        yield row(name.rpartition("/")[2], found.answer["method"], found, **answer)


def chains(options):
    """General chains. Our time includes validation and the proof."""
    size = 10**4 if options.quick else 10**6
    for kind, other in [("grid", cases.chain_splu), ("digraph", cases.chain_storm)]:
        ours, found = own(cases.chain_ours, kind, size), measure(other, kind, size, limit=200)
        error = None if found.stopped else float(np.abs(found.answer / ours.answer - 1).max())
        cases.check(error is None or error < 1e-3, f"the {kind} chain")
        yield row(f"{kind}, {size:,} states", "markov_exact", ours, ratio=1)
        yield row(
            f"{kind}, {size:,} states",
            other.__name__[6:],
            found,
            ratio=found.seconds / ours.seconds,
            error=error,
        )
    yield row(
        "birth and death, 5,000 states, exact", "markov_exact", own(cases.birth_and_death, 5000)
    )


def consensus(options):
    """Simulation against a plain loop; a schedule against one static solve; the other tools."""
    for what in ("meeting", "consensus"):
        for name in ("karate",) if options.quick else ("karate", "cycle:30", "grid:100"):
            ours, plain = (own(cases.simulation, what, name, flag) for flag in (False, True))
            spread = math.sqrt((ours.answer.var() + plain.answer.var()) / 1000)
            cases.check(abs(ours.answer.mean() - plain.answer.mean()) < 5 * spread, "the means")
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
    yield row("all 483 additions to karate", "markov_exact", own(cases.ranking, "karate"))


def files(options):
    """Reading a clean chain, exactly and with every check, against pandas' floats."""
    rows = 10**4 if options.quick else 10**6
    theirs = own(cases.read_rows, "pandas", rows)
    for reader, found in [
        ("pandas", theirs),
        ("markov_exact", own(cases.read_rows, "markov_exact", rows)),
    ]:
        yield row(f"{rows:,} rows", reader, found, ratio=found.seconds / theirs.seconds)


SECTIONS = {
    f.__name__: f for f in (floats, exact, products, auto, growth, large, chains, consensus, files)
}
