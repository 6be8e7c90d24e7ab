"""The transfers that a problem allows, with the range of shares for each."""

from dataclasses import dataclass

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Floats, Ints, Value
from rrap.model.plan import Move
from rrap.schema.reallocation import Reallocation
from rrap.solvers.core.task import Task

_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Transfers:
    """Matrices of giver by taker. In pairs the loads are built in: `most` is 0 where none fits."""

    rules: Reallocation
    least: Floats
    most: Floats
    loads: Floats
    max_loads: Floats

    @classmethod
    def of(cls, task: Task) -> "Transfers":
        """The transfers of a task that has reallocation rules."""
        rules, system, blocks = task.rules, task.system, task.model.blocks
        assert rules is not None
        most = rules.shares(len(blocks))
        rigid = [not block.can_transfer for block in blocks]
        most[rigid] = most[:, rigid] = 0.0
        least = np.zeros_like(most)
        loads, caps = system.loads, system.max_loads
        if rules.pairing == "free":
            size_limits.FREE_TRANSFERS.check(int(np.count_nonzero(most)))
        elif np.isfinite(caps).any():
            with np.errstate(all="ignore"):
                spare = np.where(caps < loads, -np.inf, caps - loads)
                fits = np.where(
                    loads[:, None] > 0, spare / loads[:, None], np.where(spare < 0, 0, 1)
                )
                least = least + np.where(loads > caps, 1 - caps / loads, 0.0)[:, None]
            if rules.split == "optimal":
                most = np.clip(fits, 0.0, most)
            given = np.where(loads > 0, loads, np.inf)[:, None]
            rounding = 4e-15 * np.maximum(1, loads / given)
            most = np.where((most <= fits + rounding) & (least <= most + 4e-15), most, 0.0)
            least = np.minimum(least, most)
        return cls(rules, most if rules.split == "whole" else least, most, loads, caps)

    @property
    def paired(self) -> bool:
        """Whether a subsystem can be in one transfer at most."""
        return self.rules.pairing == "pairs"

    @property
    def whole(self) -> bool:
        """Whether a transfer moves its full share or nothing."""
        return self.rules.split == "whole"

    @property
    def overloaded(self) -> Value:
        """For each subsystem, whether it is past its max_load before any transfer."""
        return self.loads > self.max_loads

    def edges(self) -> tuple[Ints, Ints]:
        """The givers and the takers of all possible transfers."""
        givers, takers = np.nonzero(self.most)
        return givers, takers

    def decoded(self, order: Ints, parts: Floats) -> tuple[Ints, Ints, Floats]:
        """Givers, takers and shares, from rows of numbers from 0 to 1.

        In pairs, each subsystem at an even place of `order` gives to the next, and has one number.
        Otherwise each edge has one.
        """
        rows, count = np.arange(len(parts))[:, None], len(self.loads)
        if self.paired:
            givers, takers = order[:, : count - 1 : 2], order[:, 1::2]
            parts = parts[rows, givers]
        else:
            givers, takers = (np.tile(side, (len(parts), 1)) for side in self.edges())
        least, most = self.least[givers, takers], self.most[givers, takers]
        shares = most * (parts > 0.5) if self.whole else least + parts * (most - least)
        if not self.paired and not self.whole:
            given = np.zeros((len(parts), count))
            np.add.at(given, (rows, givers), shares)
            shares = shares / np.maximum(given, 1.0)[rows, givers]
        return givers, takers, shares

    def moves(self, givers: Ints, takers: Ints, shares: Floats) -> tuple[Move, ...]:
        """Shares as a plan holds them, with a solver's noise taken off their ends."""
        most = self.most[givers, takers]
        if self.whole:
            shares = np.where(shares > most / 2, most, 0.0)
        else:
            shares = np.where(shares > most * (1 - _NEGLIGIBLE), most, shares)
            given = np.bincount(givers, np.maximum(shares, 0.0), len(self.loads))
            shares = shares / np.maximum(given, 1.0)[givers]
        kept = shares > _NEGLIGIBLE * most
        return tuple(
            sorted(map(Move, givers[kept].tolist(), takers[kept].tolist(), shares[kept].tolist()))
        )
