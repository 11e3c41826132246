"""Times one round of marking and pro rata selling in scipy.sparse, to set beside the benchmark's.

It has the same sizes: 5,000 funds, 50,000 bonds and 400 holdings a fund. It keeps no books.
"""

import statistics
import time

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

FUNDS, BONDS, EACH = 5_000, 50_000, 400
IMPACT, OUTFLOW = 0.01, 0.002
Numbers = NDArray[np.float64]


class System:
    """Drawn funds and bonds that pay twice a year."""

    def __init__(self) -> None:
        draw = np.random.default_rng(0)
        chosen = [np.sort(draw.choice(BONDS, EACH, replace=False)) for _ in range(FUNDS)]
        starts = np.arange(FUNDS + 1, dtype=np.int32) * EACH
        amounts = draw.uniform(1, 4, FUNDS * EACH)
        columns = np.concatenate(chosen).astype(np.int32)
        self.units = csr_array((amounts, columns, starts), shape=(FUNDS, BONDS))
        periods = 2 * draw.uniform(0.25, 40, BONDS)
        self.payments = np.ceil(periods)
        self.first = periods - (self.payments - 1)
        self.coupon = draw.uniform(0.01, 0.06, BONDS) / 2
        self.rate = draw.uniform(0.04, 0.06, BONDS)
        self.depth = draw.uniform(2, 60, BONDS)
        self.opening = self.present_value(0)
        self.effect, self.price, self.spread = np.ones(BONDS), np.ones(BONDS), 0.0
        self.value = self.units @ self.price

    def present_value(self, rise: float) -> Numbers:
        """Discount each bond's cash flows, in closed form."""
        discount = 1 / (1 + (self.rate + rise) / 2)
        last = discount ** (self.payments - 1)
        annuity = (1 - last * discount) / (1 - discount)
        return np.asarray(discount**self.first * (self.coupon * annuity + last))

    def round(self) -> Numbers:
        """Sell a slice of every fund, move prices, and mark. Return what each sale cost."""
        share = np.full(FUNDS, OUTFLOW) * self.value / (self.value + 1)
        sold = (self.units.T @ share) * self.price
        fall = IMPACT * sold / self.depth
        cost = share * (self.units @ (self.price * fall / 2))
        self.units.data *= np.repeat(1 - share, np.diff(self.units.indptr))
        self.effect *= 1 - fall
        self.spread += 1e-9 * float(sold.sum())
        self.price = self.present_value(self.spread) / self.opening * self.effect
        self.value = self.units @ self.price
        return np.asarray(cost)


def main() -> None:
    """Print the median of 100 rounds."""
    system, times = System(), []
    for _ in range(100):
        began = time.perf_counter()
        system.round()
        times.append(time.perf_counter() - began)
    print(f"One round in scipy.sparse: {1e3 * statistics.median(times):.1f} ms")


if __name__ == "__main__":
    main()
