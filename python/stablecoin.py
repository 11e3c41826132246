"""The issuer of `examples/stablecoin`, as a class that takes the place of its script."""

import numpy as np
from numpy.typing import NDArray

import ebbtide
from ebbtide import Firms, Markets, Request

Array = NDArray[np.float64]


class Stablecoin:
    """An issuer that redeems its coins at par, to holders who flee once they are not backed."""

    calm_outflow: Array
    flight: Array
    herding: Array
    noise: Array
    daily_limit: Array
    cash_target: Array

    def start(self, firms: Firms, markets: Markets) -> None:
        """Begin with no redemptions."""
        self.rate = np.zeros(len(firms))
        self.redeemed = np.zeros(len(firms))

    def backing(self, firms: Firms, markets: Markets) -> Array:
        """Give the assets for each coin. There is no value once the coins are gone."""
        coins = firms.amount("coins")
        return 1 + firms.equity / np.where(coins > 0, coins, np.nan)

    def outflow(self, firms: Firms, markets: Markets) -> Request:
        """Pay the holders who leave today."""
        coins = firms.amount("coins")
        shortfall = np.maximum(-firms.equity / np.where(coins > 0, coins, np.inf), 0)
        rate = self.calm_outflow + self.flight * shortfall + self.herding * self.rate
        rate *= np.exp(self.noise * firms.normal())
        self.rate = np.minimum(rate, np.minimum(self.daily_limit, 1))
        self.redeemed += self.rate * coins
        return firms.pay("coins", self.rate * coins)

    def trigger(self, firms: Firms, markets: Markets) -> Array:
        """Give the cash that it wants to raise."""
        return self.cash_target * firms.amount("coins") + firms.overdue - firms.cash

    def sell_short_gilts(self, firms: Firms, markets: Markets, need: Array) -> Request:
        """Sell for today, and for a tomorrow that is like it."""
        return firms.sell("short_gilts", need + self.rate * firms.amount("coins"))

    def coins_redeemed(self, firms: Firms, markets: Markets) -> Array:
        """Give the coins that were redeemed so far."""
        return self.redeemed


SCRIPTED = "bundled:examples/stablecoin/scenario.ron"
SCENARIO = {"extends": SCRIPTED, "types": {"stablecoin": {"components": [Stablecoin]}}}

if __name__ == "__main__":
    print(ebbtide.run(SCENARIO))
