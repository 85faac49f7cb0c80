"""What total pay M is worth to the manager: u(M) = -h_A(M)."""

import math
from typing import Protocol

from abm.economy.arrays import Array, namespace, power, traced

# e^300 still squares to a finite number, so ruinous pay leaves variances finite.
_LARGEST_EXPONENT = 300.0


class Utility(Protocol):
    @property
    def lowest_pay(self) -> float:
        """The pay below which u is not defined."""

    def value(self, pay: Array) -> Array: ...

    def inverse(self, value: Array) -> Array: ...


@traced
class Linear:
    lowest_pay = -math.inf

    def value(self, pay: Array) -> Array:
        return pay

    def inverse(self, value: Array) -> Array:
        return value


@traced
class Cara:
    """(1 - e^(-ηM)) / η, which never reaches 1 / η."""

    aversion: float
    lowest_pay = -math.inf

    def value(self, pay: Array) -> Array:
        xp = namespace(pay, self.aversion)
        return -xp.expm1(xp.minimum(-self.aversion * pay, _LARGEST_EXPONENT)) / self.aversion

    def inverse(self, value: Array) -> Array:
        return -namespace(value, self.aversion).log1p(-self.aversion * value) / self.aversion


@traced
class Crra:
    """M^(1-η) / (1-η). Pay below zero is worth the same as none."""

    aversion: float
    lowest_pay = 0.0

    def value(self, pay: Array) -> Array:
        return power(pay, 1 - self.aversion) / (1 - self.aversion)

    def inverse(self, value: Array) -> Array:
        return power((1 - self.aversion) * value, 1 / (1 - self.aversion))


@traced
class HolmstromMilgrom(Cara):
    """CARA of pay net of running cost, both carried to the horizon."""
