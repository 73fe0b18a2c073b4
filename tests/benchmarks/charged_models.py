"""Lattice models at fixed charges, described so that each program can build its own."""

from dataclasses import dataclass

import annealtn as atn


@dataclass(frozen=True)
class Model:
    """Spins 1/2 at Sz = 0, or else a Hubbard model with these `particles`. Sites go row by row."""

    name: str
    shape: tuple[int, int]
    cylinder: bool = False
    next_coupling: float = 0.0
    particles: tuple[int, int] | None = None
    interaction: float = 8.0

    @property
    def length(self):
        return self.shape[0] * self.shape[1]

    def hamiltonian(self):
        cyclic = (False, self.cylinder)
        if self.particles:
            return atn.models.hubbard(
                self.shape, interaction=self.interaction, particles=self.particles, cyclic=cyclic
            )
        return atn.models.heisenberg(
            self.shape, next_coupling=self.next_coupling, magnetisation=0, cyclic=cyclic
        )

    def bonds(self):
        """Yield (i, j, weight) with i < j, without the package's help."""
        rows, columns = self.shape
        steps = {(0, 1): 1.0, (1, 0): 1.0, (1, 1): self.next_coupling, (1, -1): self.next_coupling}
        for here in range(self.length):
            i, j = divmod(here, columns)
            for (down, across), weight in steps.items():
                if weight and i + down < rows and (self.cylinder or 0 <= j + across < columns):
                    there = (i + down) * columns + (j + across) % columns
                    yield min(here, there), max(here, there), weight

    def even_filling(self):
        """Return (up, down) for each site: a Neel pattern, with any holes spread evenly."""
        up, down = self.particles or (self.length // 2,) * 2
        filled = [round((k + 0.5) * self.length / (up + down) - 0.5) for k in range(up + down)]
        neel = sorted(filled, key=lambda k: sum(divmod(k, self.shape[1])) % 2)
        return [(k in neel[:up], k in neel[up:]) for k in range(self.length)]


HEISENBERG_CHAIN = Model("Heisenberg chain of 100", (100, 1))
J1_J2_CYLINDER = Model("J1-J2 cylinder, 8x4", (8, 4), cylinder=True, next_coupling=0.5)
HUBBARD_LADDER = Model("Hubbard ladder, 16x2", (16, 2), particles=(14, 14))
HUBBARD_CYLINDER = Model("Hubbard cylinder, 8x4", (8, 4), cylinder=True, particles=(14, 14))
HUBBARD_CHAIN = Model("Hubbard chain of 100", (100, 1), particles=(50, 50))
