"""The public names. The package imports them on first use, so that `--help` starts at once."""

from . import families, formulas, plots, theory
from .applications.design.edges import Ranking, rank_edges
from .applications.design.weights import OptimalWeights, optimal_weights
from .applications.evolution.cooperation import critical_ratio, fixation_slope
from .applications.evolution.moran import fixation_probabilities, moran_chain
from .applications.genetics import coalescence_times, fst
from .applications.gossip.consensus import consensus_bound, consensus_chain, consensus_time
from .applications.gossip.profiles import lyapunov
from .applications.gossip.simulate_gossip import simulate_consensus
from .applications.gossip.simulate_walkers import simulate_meeting
from .applications.gossip.simulation import Simulation, Trajectory
from .applications.resistance.one_walker import effective_resistances, hitting_times
from .applications.simrank import simrank
from .chain.chain_stack import ChainStack
from .chain.markov_chain import CommunicatingClass, MarkovChain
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
from .io.saving.files import load, save
from .pairs.model.epochs import Epoch
from .pairs.model.schedule import Schedule
from .pairs.questions.discounted import discounted_meeting
from .pairs.questions.distribution import meeting_distribution
from .pairs.questions.law import MeetingLaw
from .pairs.questions.matrices import pair_chain, transition_matrix
from .pairs.questions.meeting import meeting_times
from .results.curve import Curve
from .results.table import PairTable
from .results.values import BoundedFloat, Distribution, StateValues
from .sweeps.census import Census, census
from .sweeps.conjecture import check_conjecture
from .sweeps.measures import Rows, sweep
from .sweeps.tally import Tally
from .theory.check import check_claims
from .theory.stack import GraphStack
from .theory.verdicts import Report, Verdict

__all__ = [
    "AccuracyError",
    "BoundedFloat",
    "Census",
    "ChainStack",
    "CommunicatingClass",
    "Curve",
    "Distribution",
    "Epoch",
    "FileNotice",
    "GraphStack",
    "InputError",
    "InputNotice",
    "MarkovChain",
    "MarkovExactError",
    "MeetingLaw",
    "OptimalWeights",
    "PairTable",
    "Ranking",
    "Report",
    "Rows",
    "Schedule",
    "Simulation",
    "StateValues",
    "Tally",
    "TooLargeError",
    "Trajectory",
    "Verdict",
    "census",
    "check_claims",
    "check_conjecture",
    "coalescence_times",
    "consensus_bound",
    "consensus_chain",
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
    "optimal_weights",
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
