"""Every number of the default strategy, each with its unit.

No number is an energy. Energies come from what the search measures: the temperature at which its
replicas freeze, and what a state gains as its bonds grow.
"""

from typing import NamedTuple

from annealtn.search.records import Record

# Calibrate
MOLTEN = 0.25  # beta times the melting temperature, where the pilot starts
PILOT_REPLICAS = (8, 32)  # at first, and once the landscape is known to be rugged
PILOT_STEPS = 8  # at each temperature, and of a quench that takes no batches
PILOT_RANGE = 2.0**24  # factor in temperature, at most; squared for basis states
SAME_QUENCH = 1e-5  # of the temperature, per site: a smaller change is none
HEAT_LEFT = 1e-4  # of the quenches' whole range: nor is this, where they are cut short
SAME_BASIN = 0.3  # nor is one in which no amplitude changes by more
UNFROZEN = 0.2  # the share of the changes, of their gain or of the heat that is left when frozen
MEMORY = 0.5  # correlation of successive quenches, at which something has frozen
LEAST_RANGE = 6.0  # factor in temperature, from the main freezing up
FALLING = 0.85  # of the thermodynamic length so far: hotter basis states only stir
FOCUS = 1.5  # power of that length; above 1, where few sites take part gets fewer steps


# Explore
class Size(Record):
    """How much work one family does."""

    replicas: int  # in its population
    steps: int  # for each factor e in temperature; for a chain, melts, or 0 for a quench
    candidates: int  # product minima whose bonds are grown
    patience: int  # reshapings in a row without a gain, after which it ends

    def scaled(self, factor: float) -> "Size":
        """Return a size whose work is about `factor` times this one's."""
        root = factor**0.5
        return Size(
            max(round(self.replicas * root), 4),
            max(round(self.steps * root), 4),
            max(round(self.candidates * factor), 4),
            max(round(self.patience * root), 1),
        )


class Generation(NamedTuple):
    """Families that are sent out together."""

    size: Size  # on USUAL_SITES sites
    families: int


THOROUGH = Size(64, 150, 96, 3)
GENERATIONS = (
    Generation(Size(8, 8, 4, 1), 2),  # the probe, which asks whether it is rugged at all
    Generation(Size(40, 42, 14, 2), 4),  # these favour the widest basin
    Generation(THOROUGH, 2),
    Generation(THOROUGH, 2),
    Generation(THOROUGH.scaled(2.0), 4),  # under max_time the work goes on doubling
)
CHAIN_GENERATIONS = 3  # at most, where each family is one chain
COSTLY = Generation(Size(16, 16, 1, 0), 2)  # twice at most
COSTLY_FACTORS = 2000  # in the terms, a site: from here on a sweep is costly, as in a molecule
USUAL_SITES = 150  # beyond these, fewer candidates and reshapings are afforded
UNBATCHED_COST = 16.0  # of a replica's step where the move takes no batches
QUENCHES = 6  # temperatures at which a copy of each replica is quenched
ROUNDS = 100  # of selection, at most
PARENTS = 16  # minima that are recombined
SLOWDOWN = 4  # factor on a chain's steps: on its first bond, without a polish, or a generation on
LONGEST_REHEAT = 10_000  # steps; any more do more good in the first anneal

# Grow
FAMILY_BONDS = 8  # in units of the ansatz's first bond: families are compared there at the latest
SURVIVORS = (0.4, 0.1, 0.5)  # shares that go on: to the first bond, from it, and from each later
CONTENDERS = 3  # that grow beyond their families' bonds
CATCHING_UP = 2.0  # in units of the leader's gain: a rival further behind is dropped
COST_EXPONENT = 2.7  # of the bond dimension, in the time that a sweep takes
EXACT = 1e-10  # of the objective's scale: a doubling that gains less was not needed


# Refine
class Reshaping(NamedTuple):
    """One way to widen a state's bonds and truncate them again."""

    widening: float  # factor on the bond dimension; the least of these, if that is not small
    along_residual: bool  # or else at random


RESHAPINGS = Reshaping(1.5, True), Reshaping(1.5, False), Reshaping(2.0, False)
LEAST_RESHAPED = 400  # bond states that the reshapings without a gain visit, at least
SETTLING = 30  # iterations of the polish that makes two values comparable
WIDE_BONDS = 32  # above these, a sweep costs too much for the last digits
WIDE_PRECISION = 1e-9  # of the value's distance from its constant, there
TRUNCATION_SHARE = 5e-5  # of the last doubling's gain: what a slow last polish may leave

# Judge
RESOLUTION = 2e-4  # of the freezing temperature per site, or of the bonds' gain
DOUBLING_RESOLUTION = 0.05  # of the last doubling's gain
SCHMIDT_NOISE = 0.004  # of what wider bonds gain: runs keep different Schmidt states
WITHIN_REACH = 0.2  # of the last doubling's gain: what refining might still make up
FINEST = 1e-9  # of the objective's scale
ROUNDING = 1e-14  # likewise, for basis states
DISSOLVED = 0.05  # of the product minima's spread: what is left if they lead to one state
LISTED = 10  # minima that a family sends back

# Classical problems, whose steps are eight sweeps each
USUAL_SPINS = 30_000  # in all of a population's replicas, at first; a larger problem gets fewer
MOST_SPINS = 1_000_000  # likewise, if they are to grow in number
FIRST_STEPS = 16
GROWTH = 3  # factor on the steps or the replicas, from one generation to the next
HELPFUL = 0.25  # of the anneals' spread: what longer ones must gain, to go on growing
CONFIRMATIONS = 4  # of the best value, by families in a row or by a PEPS's trials
FLIP_CHAIN_WORK = 6000  # spins and couplings that the chains of one step visit, at least
MOST_WORK = 2e9  # spins and couplings that one family visits, without max_time
LEAST_WORK = 2e8  # likewise, before families may end a search that is not easy

# Trials, which fill the bonds of a PEPS
TRIAL_HEAT = 0.01  # the temperature, in units of what the new bond states gain a site
TRIAL_COOLING = 4.0  # factor in temperature
TRIAL_ITERATIONS = 3  # of the polish, after which trials are compared
SAME_TRIAL = 1e-6  # of the objective's scale
MOST_TRIALS = 20  # which miss a basin that one trial in six reaches once in forty searches
CHEAP_TRIALS = 12  # a lattice that can afford so many is small
RANDOM_QUENCHES = 2  # beside the one along the residual, where that may well be in a trap
FULL_STAKE = 0.3  # of the objective's scale: new bond states that gain so much are worth them all
TRIAL_RIVALRY = 0.1  # CATCHING_UP, there
TRIAL_WORK = 0.6  # their steps times `Stage.evaluation_seconds`, at most

# Shares of the time left, under max_time
PILOT_TIME = 0.1
EARLY_TIME = 0.25  # of work that more important work follows
MAIN_TIME = 0.8  # of the rest
COOLING_TIME = 0.35  # of a family that goes on to grow
EVALUATIONS = (30.0, 100.0, 1000.0)  # of the objective, to begin a last polish, a bond or a trial
