"""The kinds of start that the ansatz and its move offer. Each kind has a bias of its own."""

from annealtn.engine.search import Search
from annealtn.search import settings

# A random state at the first bond dimension; the ansatz's own product states; and then the guides.
RANDOM, PRODUCT, GUIDED = range(3)


def kinds_of_start(search: Search) -> list[int]:
    """Return them in the order in which they are tried."""
    guides = range(len(search.guides) if grows_greedily(search) else 0)
    if guides:
        return [RANDOM, *(GUIDED + each for each in guides[: 1 if is_costly(search) else None])]
    stage = search.stage()
    # A stiff polish costs too much for a population.
    if not (search.stage(1).batched or (stage.expands and not stage.target.stiff)):
        return [RANDOM]
    return [PRODUCT, RANDOM] if grows_greedily(search) and first_bond(search) > 1 else [PRODUCT]


def costliness(search: Search) -> float:
    """Return how many times too many terms there are for the usual search; or else 1."""
    request = search.request
    factors = request.factors if request.bond_dim > 1 and grows_greedily(search) else 0
    return max(factors / len(request.ham.sites) / settings.COSTLY_FACTORS, 1.0)


def is_costly(search: Search) -> bool:
    """Whether only a few states can be grown, however many product states are annealed."""
    return costliness(search) > 1.0


def settling(search: Search) -> int:
    """Return the iterations of a polish that makes two values comparable."""
    return max(round(settings.SETTLING / costliness(search)), settings.SLOWDOWN)


def explorer_of(search: Search, kind: int) -> Search:
    """Return the handle that moves starts of that kind."""
    return search if kind < GUIDED else search.guides[kind - GUIDED]


def first_bond(search: Search) -> int:
    """Return the bond dimension up to which a state is cheap."""
    return min(search.request.first_bond_dim, search.request.bond_dim)


def grows_greedily(search: Search) -> bool:
    """Whether a polish can fill new bond states without heat."""
    return search.request.polish and search.stage().expands
