//! Which securities a sale from a line is made of.

use ebbtide_components::steps::{Order, Selling};
use ebbtide_components::{LineId, SecurityId};

use super::{Portfolio, Quotes};
use crate::daily::Books;
use crate::daily::markets::{Lines, Sale};

/// The level at which the parts add up to `total`, if each is its weight times that level, but at
/// most its cap. It is infinite if the caps add up to less.
pub(super) fn level_for(
    total: f64,
    weights_and_caps: impl Iterator<Item = (f64, f64)> + Clone,
) -> f64 {
    // Each pass caps the parts that the last level fills, so the level only rises.
    let mut level = 0.0;
    loop {
        let parts = weights_and_caps.clone();
        let (capped, open) = parts.fold((0.0, 0.0), |(capped, open), (weight, cap)| {
            match weight * level >= cap {
                true => (capped + cap, open),
                false => (capped, open + weight),
            }
        });
        let next = if open > 0.0 {
            (total - capped) / open
        } else {
            f64::INFINITY
        };
        if next <= level || next.is_infinite() {
            return next.max(level);
        }
        level = next;
    }
}

impl Portfolio {
    /// The value of one holding, and the most of that which can still be sold today.
    #[inline(always)]
    fn value_and_room(&self, position: usize, limit: f64, all: &Quotes) -> (f64, f64) {
        let security = self.securities[position].index();
        let (price, depth) = (all.price(security), all.depths[security]);
        let value = self.left_at(position) * price;
        if depth.is_infinite() {
            return (value, value);
        }
        let sold = self.sold_today.get(position).copied().unwrap_or(0.0);
        let room = limit * depth - sold - self.offered_at(position) * price;
        (value, room.clamp(0.0, value))
    }

    /// Sells the same share of every holding.
    fn sell_share(&mut self, share: f64) -> f64 {
        let further = self.units_offered.iter_mut();
        further.for_each(|units| *units *= 1.0 - share);
        self.share_offered += (1.0 - self.share_offered) * share;
        let risk = share * self.sums.risk;
        self.sums = self.sums.times(1.0 - share);
        risk
    }

    /// Sells `amount` of one holding, and returns its risk.
    #[inline(always)]
    fn sell_at(&mut self, position: usize, amount: f64, (all, lines): (&Quotes, &Lines)) -> f64 {
        let security = self.securities[position].index();
        let (quote, sums) = (all.quotes[security], &mut self.sums);
        let units = amount / quote.price;
        self.units_offered.resize(self.units.len(), 0.0);
        self.units_offered[position] += units;
        (sums.value, sums.units) = (sums.value - amount, sums.units - units);
        sums.risk -= units * quote.risk;
        if let Some(secures) = &mut sums.secures {
            let haircut = lines.haircut_from(self.line, all.securities.list[security].haircut);
            *secures -= amount * (1.0 - haircut);
        }
        units * quote.risk
    }

    /// Sells from one group of equally liquid holdings after another, evenly within each as far as
    /// the limit allows. Unless the most liquid go first, they are all one group.
    fn sell_in_order(
        &mut self,
        amount: f64,
        (order, limit): (Order, f64),
        market: (&Quotes, &Lines),
    ) -> f64 {
        let (all, count) = (market.0, self.units.len());
        let (mut left, mut risk, mut start) = (amount, 0.0, 0);
        let mut parts = Vec::new();
        while left > 0.0 && start < count {
            let liquidity = |it: &SecurityId| all.securities.list[it.index()].liquidity;
            let (first, rest) = (
                liquidity(&self.securities[start]),
                &self.securities[start..],
            );
            let length = match order {
                Order::MostLiquidFirst => {
                    rest.iter().take_while(|it| liquidity(it) == first).count()
                }
                Order::Even | Order::ProRata => rest.len(),
            };
            parts.clear();
            parts.extend((start..start + length).map(|it| self.value_and_room(it, limit, all)));
            let share = level_for(left, parts.iter().copied());
            for (offset, (value, room)) in parts.iter().enumerate().filter(|it| it.1.1 > 0.0) {
                let sold = room.min(share * value);
                risk += self.sell_at(start + offset, sold, market);
                left -= sold;
            }
            if share.is_finite() {
                break;
            }
            start += length;
        }
        risk
    }
}

impl Books<'_> {
    /// The order in which it sells, and the share of a security's depth that it sells in a day.
    pub(super) fn selling(&self) -> (Order, f64) {
        let Selling { order, daily_limit } = self.behaviour().selling;
        (
            order,
            daily_limit.map_or(f64::INFINITY, |it| it.of(self.parameters)),
        )
    }

    /// The most of a line that its daily limit still lets it sell.
    #[inline(always)]
    pub(in crate::daily) fn room_to_sell(&self, line: LineId) -> f64 {
        match self.holdings {
            Some(_) => self.room_in_portfolio(line).unwrap_or(f64::INFINITY),
            None => f64::INFINITY,
        }
    }

    #[inline(never)]
    fn room_in_portfolio(&self, line: LineId) -> Option<f64> {
        let limit = Some(self.selling().1).filter(|it| it.is_finite())?;
        let (all, portfolio) = (self.conditions.securities.as_ref()?, self.portfolio(line)?);
        let parts = (0..portfolio.units.len()).map(|it| portfolio.value_and_room(it, limit, all));
        let (value, room) = parts.fold((0.0, 0.0), |sums, it| (sums.0 + it.0, sums.1 + it.1));
        // Where no limit binds, rounding must not stop the whole line from being sold.
        (room < value).then_some(room)
    }

    #[inline]
    pub(in crate::daily) fn portfolio(&self, line: LineId) -> Option<&Portfolio> {
        self.holdings.as_ref()?.of(line)
    }

    /// Takes `amount` out of a line's holdings, if it has any, before it is taken off the line.
    /// What creditors seize is a slice of them all, whatever the firm's own order and limit.
    #[inline(never)]
    pub(in crate::daily) fn take_holdings(
        &mut self,
        line: LineId,
        amount: f64,
        is_seized: bool,
    ) -> Option<Sale> {
        let (now, (order, limit)) = (self.conditions, self.selling());
        let (all, held) = (now.securities.as_deref()?, self.sheet.amount(line));
        let portfolios = &mut self.holdings.as_mut()?.portfolios;
        let portfolio = portfolios
            .iter_mut()
            .find(|it| it.line == line && amount > 0.0)?;
        let is_even = is_seized || limit.is_infinite() && order != Order::MostLiquidFirst;
        let risk = match is_even || amount >= held {
            true => portfolio.sell_share((amount / held).min(1.0)),
            false => portfolio.sell_in_order(amount, (order, limit), (all, &now.lines)),
        };
        let sale = Sale { amount, risk };
        portfolio.offered += sale;
        Some(sale)
    }

    /// Takes up to `amount` out of one holding, as far as its line is free and its limit allows.
    pub(super) fn take_holding(
        &mut self,
        security: SecurityId,
        amount: f64,
    ) -> Option<(LineId, Sale)> {
        let (now, limit) = (self.conditions, self.selling().1);
        let (all, (index, position)) = (
            now.securities.as_deref()?,
            self.holdings.as_ref()?.find(security)?,
        );
        let line = all.securities.list[security.index()].line;
        let free = now.market_of(line).map(|_| self.free(line))?;
        let portfolio = &mut self.holdings.as_mut()?.portfolios[index];
        let (_, room) = portfolio.value_and_room(position, limit, all);
        let amount = Some(amount).filter(|it| *it > 0.0)?.min(room).min(free);
        let risk =
            (amount > 0.0).then(|| portfolio.sell_at(position, amount, (all, &now.lines)))?;
        let sale = Sale { amount, risk };
        portfolio.offered += sale;
        Some((line, sale))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_capped_part_cannot_take_goes_to_the_others() {
        let parts = [(60.0, 60.0), (30.0, 2.0), (10.0, 0.0)];
        let level = |total| level_for(total, parts.iter().copied());
        assert_eq!(
            [level(4.5), level(8.0), level(70.0)],
            [0.05, 0.1, f64::INFINITY]
        );
    }
}
