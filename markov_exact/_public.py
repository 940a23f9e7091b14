"""The public names. The package imports them on first use, so that `--help` starts at once."""

from . import families, formulas, plots, theory
from .chain.markov_chain import MarkovChain
from .consensus.convergence import consensus_bound, consensus_time
from .consensus.edges import rank_edges
from .consensus.profiles import lyapunov
from .consensus.simulate_gossip import simulate_consensus
from .consensus.simulate_walkers import simulate_meeting
from .core.errors import (
    AccuracyError,
    FileNotice,
    InputError,
    InputNotice,
    MarkovExactError,
    TooLargeError,
)
from .io.chains import read_chain
from .io.graphs import read_graph, read_graphs
from .saving.files import load, save
from .sweeps.census import census
from .sweeps.measures import sweep
from .theory.check import check_claims
from .walks.built import pair_chain, transition_matrix
from .walks.coalescence import coalescence_times, fst
from .walks.cooperation import critical_ratio, fixation_slope
from .walks.discounted import discounted_meeting
from .walks.epochs import Epoch
from .walks.fixation import fixation_probabilities, moran_chain
from .walks.meeting import meeting_times
from .walks.meeting_distribution import meeting_distribution
from .walks.one_walker import effective_resistances, hitting_times
from .walks.schedule import Schedule
from .walks.simrank import simrank

__all__ = [
    "AccuracyError",
    "Epoch",
    "FileNotice",
    "InputError",
    "InputNotice",
    "MarkovChain",
    "MarkovExactError",
    "Schedule",
    "TooLargeError",
    "census",
    "check_claims",
    "coalescence_times",
    "consensus_bound",
    "consensus_time",
    "critical_ratio",
    "discounted_meeting",
    "effective_resistances",
    "families",
    "fixation_probabilities",
    "fixation_slope",
    "formulas",
    "fst",
    "hitting_times",
    "load",
    "lyapunov",
    "meeting_distribution",
    "meeting_times",
    "moran_chain",
    "pair_chain",
    "plots",
    "rank_edges",
    "read_chain",
    "read_graph",
    "read_graphs",
    "save",
    "simrank",
    "simulate_consensus",
    "simulate_meeting",
    "sweep",
    "theory",
    "transition_matrix",
]
