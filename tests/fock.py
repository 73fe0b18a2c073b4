"""Named operators as whole matrices, from their action on basis states, without annealtn."""

import itertools

import numpy as np
import scipy.sparse

# Each level's occupations of the site's modes.
MODES = {
    "fermion": [(0,), (1,)],
    "electron": [(0, 0), (0, 1), (1, 0), (1, 1)],
    "t-J": [(0, 0), (0, 1), (1, 0)],
}
KINDS = ["spin", ("spin", 1), ("spin", 1.5), ("boson", 1), ("boson", 2), *MODES]
# Sums of (weight, [(mode, creates), ...]).
UP, DOWN = [(0, 1), (0, 0)], [(1, 1), (1, 0)]
RAISE, LOWER = [(0, 1), (1, 0)], [(1, 1), (0, 0)]
SPINLESS = {"c": [(1, [(0, 0)])], "c+": [(1, [(0, 1)])], "n": [(1, UP)]}
SPINFUL = {
    "c_up": [(1, [(0, 0)])],
    "c+_up": [(1, [(0, 1)])],
    "c_down": [(1, [(1, 0)])],
    "c+_down": [(1, [(1, 1)])],
    "n_up": [(1, UP)],
    "n_down": [(1, DOWN)],
    "n": [(1, UP), (1, DOWN)],
    "Sz": [(0.5, UP), (-0.5, DOWN)],
    "S+": [(1, RAISE)],
    "S-": [(1, LOWER)],
    "Sx": [(0.5, RAISE), (0.5, LOWER)],
    "Sy": [(-0.5j, RAISE), (0.5j, LOWER)],
}


def dim_of(kind):
    if kind in MODES:
        return len(MODES[kind])
    return 2 if kind == "spin" else int(kind[1] * (2 if kind[0] == "spin" else 1)) + 1


def plain_matrices(kind):
    dim = dim_of(kind)
    if kind[0] == "boson":
        lower = np.diag(np.arange(1, dim) ** 0.5, 1)
        return {"b": lower, "b+": lower.T, "n": lower.T @ lower}
    up = np.diag(np.sqrt([k * (dim - k) for k in range(1, dim)]), 1)
    x, y, z = (up + up.T) / 2, (up - up.T) / 2j, (up @ up.T - up.T @ up) / 2
    paulis = {"X": 2 * x, "Y": 2 * y, "Z": 2 * z} if dim == 2 else {}
    return {"S+": up, "S-": up.T, "Sx": x, "Sy": y, "Sz": z} | paulis


def names_of(kind):
    return list(
        SPINLESS if kind == "fermion" else SPINFUL if kind in MODES else plain_matrices(kind)
    )


def is_odd(name):
    return name.startswith("c")


def adjoint(name):
    if name[0] in "bc":
        return name.replace("+", "") if "+" in name else name[0] + "+" + name[1:]
    return {"S+": "S-", "S-": "S+"}.get(name, name)


class Fock:
    """The sites of a dict {label: kind}, in its order."""

    def __init__(self, kinds):
        self.kinds, self.labels = list(kinds.values()), list(kinds)
        self.dims = [dim_of(kind) for kind in self.kinds]
        self.states = list(itertools.product(*map(range, self.dims)))
        self.numbers = {state: number for number, state in enumerate(self.states)}

    def operator(self, name, label):
        k = self.labels.index(label)
        matrix = scipy.sparse.dok_array((len(self.states),) * 2, dtype=complex)
        for state, column in self.numbers.items():
            for level, value in self._images(name, k, state):
                matrix[self.numbers[(*state[:k], level, *state[k + 1 :])], column] += value
        return matrix.tocsr()

    def product(self, factors):
        total = scipy.sparse.eye_array(len(self.states), format="csr")
        for name, label in factors:
            total = total @ self.operator(name, label)
        return total

    def matrix(self, terms):
        return sum(value * self.product(factors) for value, *factors in terms).toarray()

    def _images(self, name, k, state):
        kind = self.kinds[k]
        if kind not in MODES:
            yield from enumerate(plain_matrices(kind)[name][:, state[k]])
            return
        earlier = zip(self.kinds[:k], state, strict=False)
        before = sum(sum(MODES[each][level]) for each, level in earlier if each in MODES)
        for weight, ladders in (SPINLESS if kind == "fermion" else SPINFUL)[name]:
            modes = list(MODES[kind][state[k]])
            for mode, creates in reversed(ladders):
                weight *= (modes[mode] != creates) * (-1) ** (before + sum(modes[:mode]))
                modes[mode] = creates
            if tuple(modes) in MODES[kind]:
                yield MODES[kind].index(tuple(modes)), weight


def random_product(rng, kinds, count):
    """Return so many factors, or one fewer, of which an even number are odd."""
    labels = [list(kinds)[k] for k in rng.integers(len(kinds), size=count)]
    factors = [(str(rng.choice(names_of(kinds[label]))), label) for label in labels]
    odd = [k for k, (name, _) in enumerate(factors) if is_odd(name)]
    return [each for k, each in enumerate(factors) if len(odd) % 2 == 0 or k != odd[0]]


def with_adjoint(value, factors):
    mirrored = [(adjoint(name), label) for name, label in reversed(factors)]
    return [(value, *factors), (np.conj(value), *mirrored)]
