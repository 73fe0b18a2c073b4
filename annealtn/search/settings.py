"""Every number of the default strategy, each with its unit.

No number is an energy. Energies come from what the search measures: the temperature at which its
replicas freeze, and what a state gains as its bonds grow.
"""

from typing import NamedTuple


class Size(NamedTuple):
    """How much work one family does."""

    replicas: int  # in its population
    rounds: float  # of selection, for each factor e in temperature
    sweeps: int  # of a batched move, in a round
    candidates: int  # product minima whose bonds are grown
    patience: int  # reshapings in a row without a gain, after which it ends

    def scaled(self, factor: float) -> "Size":
        """Return a size whose work is about `factor` times this one's."""
        replicas, candidates = (
            max(round(n * factor**p), 4) for n, p in ((self[0], 0.5), (self[3], 1))
        )
        sweeps, patience = (max(round(n * factor**0.5), 1) for n in (self.sweeps, self.patience))
        return Size(replicas, self.rounds, sweeps, candidates, patience)


class Generation(NamedTuple):
    """Families that are sent out together."""

    size: Size  # on `usual_sites` sites
    families: int
    unanimous: bool  # whether all must reach the best value to end the search; or else any two


_THOROUGH = Size(64, 15.0, 10, 96, 3)


class Reshaping(NamedTuple):
    """One way to widen a state's bonds and truncate them again."""

    widening: float  # factor on the bond dimension
    along_residual: bool  # or else at random
    iterations: int  # of the polish, when wide
    heat: float  # thermal energy that the wide state then gets, in units of what it gained


class Settings(NamedTuple):
    """The record. `SETTINGS` is the one in use."""

    # Calibrate
    molten: float = 0.25  # beta times the melting temperature, where the pilot starts
    pilot_replicas: tuple[int, int] = (8, 32)  # at first, and once the landscape is rugged
    pilot_sweeps: int = 8  # at each temperature
    pilot_levels: int = 24  # halvings of the temperature, at most
    same_quench: float = 1e-5  # of the temperature, per site: a smaller change is none
    heat_left: float = 1e-4  # of the quenches' whole range: nor is this, where they are cut short
    frozen_share: float = 0.2  # of replicas whose quench still changes, when all count as frozen
    memory: float = 0.5  # correlation of successive quenches, at which something has frozen
    descent_left: float = 0.2  # of the quenches' improvement, when the main freezing is over
    hot_margin: float = 3.0  # factor in temperature, above the first freezing
    least_range: float = 6.0  # factor in temperature, above the last

    # Explore
    generations: tuple[Generation, ...] = (
        Generation(Size(8, 2.0, 4, 4, 1), 2, True),  # a glance
        Generation(Size(40, 7.0, 6, 14, 2), 4, True),  # these favour the widest basin
        Generation(_THOROUGH, 2, True),
        Generation(_THOROUGH, 2, False),
        Generation(_THOROUGH.scaled(2.0), 4, False),  # under max_time the work goes on doubling
    )
    thorough: Size = _THOROUGH  # of the families that `replicas` is shared among
    usual_sites: int = 150  # beyond these, fewer candidates and reshapings are afforded
    unbatched_cost: float = 16.0  # of a replica's step where the move takes no batches
    harvests: int = 6  # temperatures at which a copy of each replica is quenched
    harvest_rounds: int = 4  # at least, from one to the next
    parents: int = 16  # minima that are recombined
    chain_generations: int = 3  # at most, where each family is one chain

    # Grow
    rung_iterations: tuple[int, int] = (1, 2)  # of the polish on a middle rung, and on the last
    reheat: float = 0.3  # thermal energy, in units of what the bonds gained
    reheat_steps: int = 2  # of that heat
    heated_bonds: int = 2  # in units of the ansatz's first bond: a lone chain's heat ends there
    family_bonds: int = 8  # in the same units: families are compared there at the latest
    cost_exponent: float = 2.7  # of the bond dimension, in the time that a rung takes
    promoted: float = 0.4  # the share of the candidates that climb the last cheap rung
    contenders: int = 3  # that climb beyond their families' bonds
    rival_bonds: int = 128  # above these, only the leader takes the last rung
    catching_up: float = 2.0  # in units of the leader's gain: a rival further behind is dropped
    exact: float = 1e-10  # of the objective's scale: a rung that gains less was not needed

    # Refine
    reshapings: tuple[Reshaping, ...] = (
        Reshaping(1.5, True, 2, 0.0),
        Reshaping(1.5, False, 2, 0.0),
        Reshaping(2.0, False, 2, 0.0),
        Reshaping(2.0, True, 1, 2.0),  # heat is last: it shuffles too much of a large state
        Reshaping(1.5, False, 1, 10.0),
        Reshaping(2.0, False, 2, 3.0),
    )
    thrifty_widening: float = 1.5  # for all of them, above twice the ansatz's first bond
    truncated_iterations: int = 3  # of the polish that ends a reshaping
    least_reshaped: int = 400  # bond states that the reshapings without a gain visit, at least
    reshaped_share: float = 0.1  # of those that were promoted
    most_reshapings: int = 6  # in units of the patience
    settling_iterations: int = 30  # of the polish that makes two families' values comparable
    precise_iterations: int = 60  # of the last polish, after which a coarser tolerance will do
    coarse_share: float = 0.02  # of the resolution: that tolerance
    wide_bonds: int = 32  # above these, a sweep is too dear for the last digits
    wide_precision: float = 1e-9  # of the value's distance from its constant, there

    # Judge
    resolution: float = 2e-4  # of the freezing temperature per site, or of the bonds' gain
    rung_resolution: float = 0.05  # of the last rung's gain
    sharing_noise: float = 0.004  # of what wider bonds gain: chance shares narrow ones out so
    finest: float = 1e-9  # of the objective's scale
    dissolved: float = 0.05  # of the product minima's spread: what is left if they lead to one
    dissolving: int = 10  # iterations of the polish, in which they must
    kept_minima: int = 10  # that a family sends back beside its best
    listed_rivals: int = 3  # other basins that are grown for the result's list

    # At fixed charges
    climbers: tuple[int, ...] = (3, 3, 3)  # in each generation; those of the first must all agree
    climber_iterations: int = 2  # of the polish on each rung
    rung_tolerance: float = 1e-3  # of the gain on the rung before
    climber_resolution: float = 0.02  # of the last rung's gain
    first_gain: float = 0.05  # of the objective's scale: stands for that gain on the first rung
    climber_reshaping: Reshaping = Reshaping(2.0, False, 2, 0.0)
    climber_reheats: int = 2  # of the winner
    truncation_share: float = 5e-5  # of the last rung's gain: what a slow last polish may leave

    # Trials, which fill the bonds of a PEPS
    trial_heat: float = 0.01  # the temperature, in units of what the new bond states gain a site
    trial_cooling: float = 4.0  # factor in temperature
    trial_iterations: int = 3  # of the polish, after which trials are compared
    same_trial: float = 1e-6  # of the objective's scale
    confirmations: int = 4  # of the best, which end the trials. The commonest is seldom the lowest
    most_trials: int = 12
    trial_rivalry: float = 0.1  # of the leader's gain: a product minimum further behind is dropped
    trial_work: float = 0.6  # their steps times `Stage.evaluation_seconds`, at most

    # Shares of the time left, under max_time
    pilot_time: float = 0.1
    glance_time: float = 0.25
    cooling_time: float = 0.35  # of a family's time; `growing_time` at bond dimension 1
    screening_time: float = 0.55  # of a family's time, cooling included
    growing_time: float = 0.75  # likewise
    least_evaluations: float = 100.0  # of the objective, that must fit for a rung to be begun
    trial_evaluations: float = 1000.0  # likewise for a trial
    last_evaluations: float = 30.0  # likewise for the last polish
    anneal_time: tuple[float, float] = (0.25, 0.8)  # a lone chain's, on a middle rung and the last

    # Effort that the user fixed
    first_rung_share: int = 4  # of the steps, in units of a later rung's
    longest_reheat: int = 10_000  # steps; any more do more good in the first anneal
    unpolished_slowdown: int = 4  # factor on the steps, when no polish will finish the work
    selections: int = 100  # rounds of a population on the user's schedule
    least_family: int = 8  # replicas


SETTINGS = Settings()


class ClassicalSettings(NamedTuple):
    """The same for a classical problem. A step is eight sweeps."""

    pilot_steps: int = 2  # at each temperature
    pilot_factor: float = 2**0.5  # from one to the next
    pilot_levels: int = 100  # at most
    falling: float = 0.85  # of the length so far: hotter replicas only stir
    focus: float = 1.5  # power of the length; above 1, where few spins take part gets less
    pilot_time: float = 0.2  # of max_time
    warm: int = 4  # levels, over which a usual problem has not yet begun to freeze
    tail: float = 0.2  # of that peak: a pilot that ends above this was cut short

    replicas: int = 8  # in the pilot, and in a family
    usual_spins: int = 30_000  # in all of them; a larger problem gets fewer
    rounds: int = 8  # at least; after each, the lowest replica is noted
    round_steps: int = 24
    first_steps: int = 16
    growth: int = 3  # factor on the steps or the replicas, from one generation to the next
    helpful: float = 0.25  # of the anneals' spread: what longer ones must gain, to go on growing
    most_spins: int = 1_000_000  # in all of a family's replicas, if they are to grow in number
    parents: int = 64  # minima that a family recombines
    confirmations: int = 4
    chain_work: int = 6000  # spins and couplings that the chains of one step visit, at least
    most_work: float = 2e9  # spins and couplings that one family visits, without max_time
    least_work: float = 2e8  # likewise, before families may end a search that is not easy
    time_share: float = 0.95  # of what is left
    rounding: float = 1e-14  # of the objective's scale


CLASSICAL = ClassicalSettings()

BRIEF_SEARCH = (
    "max_time allowed only a brief search, so a lower minimum may well exist. Raise max_time."
)
