"""Instances of the Quantitative Verification Benchmark Set, built by Storm and put to both solvers.

The folder has one subfolder for each family, with its JANI files and its index.json, as in
Hartmanns, Klauck, Parker, Quatmann and Ruijters (TACAS 2019).
"""

import json
import re
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

import markov_exact as mx

TANDEM, CLUSTER = "T=1000,t=0.2", "T=2000,t=20"
UNBOUNDED = [
    ("tandem", f"c=31,{TANDEM}", "customers"),
    ("tandem", f"c=255,{TANDEM}", "customers"),
    ("cluster", f"N=16,{CLUSTER}", "premium_steady"),
    ("cluster", f"N=64,{CLUSTER}", "premium_steady"),
    ("fms", "n=5", "productivity"),
    ("polling.13", "T=16", "s1"),
    ("polling.13", "T=16", "s1_before_s2"),
    ("embedded", "MAX_COUNT=8,T=12", "up_time"),
    ("nand", "N=40,K=1", "reliable"),
    ("coupon.7-3", "B=5", "exp_draws"),
    ("egl", "N=5,L=8", "messagesA"),
    ("herman.13", "", "steps"),
]
EXACT = [
    ("nand", "N=20,K=1", "reliable"),
    ("egl", "N=5,L=2", "unfairA"),
    ("tandem", f"c=31,{TANDEM}", "customers"),
]
BOUNDED = [
    (model, constants, name)
    for model, constants, names in [
        ("tandem", f"c=127,{TANDEM}", "customers_T first_queue second_queue"),
        ("tandem", f"c=31,{TANDEM}", "network"),
        ("cluster", f"N=16,{CLUSTER}", "below_min operational qos1 qos2 qos3 qos4 repairs"),
        (
            "embedded",
            "MAX_COUNT=8,T=12",
            "actuators_T danger_T down_T failure_T io_T main_T sensors_T up_T",
        ),
        ("polling.13", "T=16", "served station1_polled waiting"),
    ]
    for name in names.split()
]


def published(folder, model, constants, name):
    """The value in the family's index, or None."""
    index = json.loads((folder / model.split(".")[0] / "index.json").read_text("utf-8-sig"))
    given = {key: float(value) for key, value in re.findall(r"(\w+)=([\d.]+)", constants)}
    for file in (file for file in index["files"] if file["file"] == f"{model}.jani"):
        for run in file["open-parameter-values"]:
            if {v["name"]: v["value"] for v in run.get("values", [])} == given:
                for value in (r["value"] for r in run.get("results", []) if r["property"] == name):
                    if not isinstance(value, dict):
                        return value
                    if "num" in value:
                        return Fraction(value["num"], value["den"])
                    return (value["lower"] + value["upper"]) / 2
    return None


def build(folder, model, constants, name, exact=False):
    """Storm's model and property."""
    import stormpy

    jani, properties = stormpy.parse_jani_model(str(folder / model.split(".")[0] / f"{model}.jani"))
    jani, properties = stormpy.instantiate_constants(jani, constants, properties=properties)
    # With one property alone, Storm would leave out the states that cannot matter to it.
    built = stormpy.build_model[stormpy.Rational if exact else float](jani, properties)
    return built, next(p for p in properties if p.get_name() == name)


def storm(model, question, setting):
    """``setting`` is None for the default, or names a solver that gives no guarantee."""
    import stormpy

    environment = stormpy.Environment() if setting else None
    if setting:
        kind = getattr(stormpy.environments.EquationSolverType, setting)
        environment.solver().set_linear_equation_solver_type(kind)

    def read(found):
        values = found.get_value_vector()
        number = Fraction if model.is_exact else float
        return max(number(str(values[state])) for state in model.initial_states)

    return lambda: stormpy.model_checking(model, question, environment=environment), read


def _matrix(model):
    """A SciPy matrix; or, of an exact model, a dict of dicts of fractions."""
    matrix, size = model.transition_matrix, model.nr_states
    entries = [(i, e.column, e.value) for i in range(size) for e in matrix.get_row(i)]
    if model.is_exact:
        table, known = {i: {} for i in range(size)}, {}
        for i, j, value in entries:
            if i != j or model.is_discrete_time_model:
                table[i][j] = known.setdefault(str(value), Fraction(str(value)))
        return table
    rows, cols, values = map(np.array, zip(*entries, strict=True))
    keep = (rows != cols) | model.is_discrete_time_model
    return sp.csr_array((values[keep], (rows[keep], cols[keep])), shape=(size, size))


def _rewards(model, name, instant):
    """In continuous time, an action's reward is paid at the rate of leaving."""
    rewards, total = model.get_reward_model(name), np.zeros(model.nr_states)
    if rewards.has_state_rewards:
        total += [float(value) for value in rewards.state_rewards]
    if rewards.has_state_action_rewards and not instant:
        rates = 1 if model.is_discrete_time_model else np.array(model.exit_rates)
        total += rates * np.array(rewards.state_action_rewards)
    return total


def describe(model, question):
    """Plain arrays that say what is asked."""
    import stormpy

    def states(formula):
        mask = np.zeros(model.nr_states, dtype=bool)
        mask[list(stormpy.model_checking(model, formula).get_truth_values_vector())] = True
        return mask

    formula = question.get_raw_formula()
    inner, text = getattr(formula, "subformula", None), str(formula).partition("? ")[2]
    asked = {"matrix": _matrix(model), "starts": list(model.initial_states)}
    asked["continuous"] = not model.is_discrete_time_model
    if bound := re.search(r"(C<=|I=|U<=|U>=|U\[)\(?([\d/ *]+)", text):
        asked |= {"kind": bound[1], "time": np.prod([Fraction(x) for x in bound[2].split("*")])}
    if formula.is_reward_operator_formula:
        asked["reward"] = _rewards(model, formula.reward_name, asked.get("kind") == "I=")
    if str(formula).startswith("LRA"):
        asked["reward"] = states(inner).astype(float)
    elif hasattr(inner, "right_subformula"):
        asked["targets"] = states(inner.right_subformula)
        asked["avoid"] = ~states(inner.left_subformula) & ~asked["targets"]
        asked["stay"] = states(inner.left_subformula)
    elif text.startswith("[F"):
        asked["targets"] = states(inner.subformula)
    return asked


def answer(asked, exact=False):
    """From the matrix to the value at each state, or to that of the one start."""
    make = mx.MarkovChain.from_rates if asked["continuous"] else mx.MarkovChain
    kind, time, start = asked.get("kind"), asked.get("time"), asked["starts"][0]
    targets, reward = asked.get("targets"), asked.get("reward")
    if kind == "U>=":  # stay up to the time, and then arrive
        held = make(sp.csr_array(sp.diags_array(1.0 * asked["stay"]) @ asked["matrix"]))
        later = make(asked["matrix"]).hitting_probabilities(targets, avoid=asked["avoid"])
        return held.distribution(start, time).expectation(asked["stay"] * later.to_numpy())
    chain = make(asked["matrix"])
    if kind in ("I=", "U["):
        return chain.distribution(start, time).expectation(targets if reward is None else reward)
    if kind == "C<=":
        return chain.accumulated_reward(reward, time)
    if targets is None:
        return chain.long_run_reward(reward, exact=exact)
    if reward is not None:
        return chain.expected_reward(targets, reward, exact=exact)
    return chain.hitting_probabilities(
        targets, avoid=asked.get("avoid", ()), within=time, exact=exact
    )


def ours(asked, exact=False):
    def read(found):
        if isinstance(found, float):
            return {"value": found, "method": "steps"}
        return {"value": max(found[state] for state in asked["starts"]), "method": found.method}

    return lambda: answer(asked, exact), read
