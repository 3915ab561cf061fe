"""How long the chains run."""

from dataclasses import dataclass, replace

from grainlife.problems import InputError, check_count

_MOST_STORED = 100_000_000
FIX = "Raise sampler.sweeps and sampler.burn_in, or give a narrower prior."


@dataclass(frozen=True)
class Sampler:
    """Each of the `chains` discards `burn_in` sweeps, then keeps `sweeps`.

    Args:
        chains: 1 to 64, run side by side.
        sweeps: the draws kept from each. A sweep updates every unknown.
        burn_in: the sweeps discarded first.
        seed: the same seed gives the same draws.

    >>> Sampler(sweeps=1000).length
    1500
    """

    chains: int = 4
    sweeps: int = 2000
    burn_in: int = 500
    seed: int = 0

    def __post_init__(self) -> None:
        for name, low, high in (("chains", 1, 64), ("sweeps", 20, 1e7), ("burn_in", 0, 1e7)):
            whole = check_count(f"sampler.{name}", getattr(self, name), low, high)
            object.__setattr__(self, name, whole)

    @property
    def length(self) -> int:
        return self.burn_in + self.sweeps

    def halved(self) -> "Sampler":
        """Half the chains, for a fit that only stands beside the main one."""
        return replace(self, chains=(self.chains + 1) // 2)

    def check_room(self, unknowns: int) -> None:
        if self.chains * self.length * unknowns > _MOST_STORED:
            raise InputError(
                f"{self.chains} chains of {self.length:,} sweeps over {unknowns:,} unknowns are "
                f"over the limit of {_MOST_STORED:,} stored numbers. Lower sampler.sweeps."
            )
