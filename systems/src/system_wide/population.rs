//! Splits a sector into unlike firms whose books add up to the sector's.

use ebbtide_components::system_wide::lines::{
    self, CASH, CORPORATE_BONDS, EQUITIES, GILTS, OTHER_ASSETS,
};
use ebbtide_components::system_wide::{Limit, share};
use ebbtide_components::{BalanceSheet, Constraints, LineId};
use rand::RngExt;

use crate::random::{StreamKey, standard_normal};

/// The lines whose mix differs from firm to firm.
const MIXED: [LineId; 5] = [GILTS, CORPORATE_BONDS, EQUITIES, OTHER_ASSETS, CASH];

/// How unlike the firms of a sector are. Zero makes them alike.
#[derive(Clone, Copy, Debug)]
pub struct Dispersion {
    /// The standard deviation of the logarithm of size.
    pub size: f64,
    /// The most by which a holding differs from the sector's mix, as a share of it.
    pub holdings: f64,
    /// The most by which capital headroom differs from the sector's, size for size.
    pub headroom: f64,
}

/// A sector before any shock.
pub struct Whole<'a> {
    pub sheet: &'a BalanceSheet,
    /// The gilts that secure its repo and swaps. They go by size, so that no firm opens short.
    pub encumbered_gilts: f64,
    pub constraints: &'a Constraints,
    /// The liability that is larger where equity is smaller.
    pub debt: LineId,
}

pub struct Part {
    /// The firm's share of the sector's assets.
    pub size: f64,
    pub sheet: BalanceSheet,
}

pub fn split(whole: &Whole, count: usize, dispersion: Dispersion, key: StreamKey) -> Vec<Part> {
    let sizes = draw_sizes(count, dispersion.size, key.named("size"));
    let mut free = MIXED.map(|line| whole.sheet.amount(line));
    free[0] = (free[0] - whole.encumbered_gilts).max(0.0);
    let tilts = draw_mixes(&sizes, free, key.named("holdings"));
    let part = |(size, tilts): (&f64, &[f64; 5])| {
        let amounts = lines::ALL.map(|(line, _)| (line, size * whole.sheet.amount(line)));
        let mut sheet = BalanceSheet::open(amounts.len(), amounts);
        for ((line, free), tilt) in MIXED.into_iter().zip(free).zip(tilts) {
            sheet.book(line, size * free * dispersion.holdings * tilt);
        }
        Part { size: *size, sheet }
    };
    let mut parts: Vec<_> = sizes.iter().zip(&tilts).map(part).collect();
    if !whole.constraints.is_empty() {
        let mut tilts = draw_tilts(&sizes, key.named("headroom"));
        bound(&mut tilts);
        let required = |part: &Part| required_capital(&part.sheet, whole.constraints);
        let headroom = whole.sheet.equity() - parts.iter().map(required).sum::<f64>();
        for (part, tilt) in parts.iter_mut().zip(tilts) {
            let equity = required(part) + headroom * part.size * (1.0 + dispersion.headroom * tilt);
            part.sheet.book(whole.debt, part.sheet.equity() - equity);
        }
    }
    parts
}

/// The equity that the tightest capital constraint asks for.
fn required_capital(sheet: &BalanceSheet, constraints: &Constraints) -> f64 {
    let on_capital = constraints
        .iter()
        .filter(|constraint| Limit::of(&constraint.measure) != Limit::LiquidityCoverage);
    on_capital
        .map(|constraint| constraint.minimum.value() * constraint.measure.ratio(sheet).exposure)
        .fold(0.0, f64::max)
}

fn draw_sizes(count: usize, deviation: f64, key: StreamKey) -> Vec<f64> {
    let mut generator = key.generator();
    let mut draw = || libm::exp(deviation * standard_normal(&mut generator));
    let sizes: Vec<f64> = (0..count).map(|_| draw()).collect();
    let total: f64 = sizes.iter().sum();
    sizes.iter().map(|size| size / total).collect()
}

/// Uniform draws, moved so that their mean by size is zero.
fn draw_tilts(sizes: &[f64], key: StreamKey) -> Vec<f64> {
    let mut generator = key.generator();
    let mut tilts: Vec<f64> = sizes
        .iter()
        .map(|_| generator.random_range(-1.0..1.0))
        .collect();
    centre(&mut tilts, sizes);
    tilts
}

/// Tilts that change neither a line's total over firms nor a firm's total over lines.
fn draw_mixes(sizes: &[f64], amounts: [f64; 5], key: StreamKey) -> Vec<[f64; 5]> {
    let by_line = MIXED.map(|line| draw_tilts(sizes, key.named(lines::name(line))));
    let mix = |firm: usize| {
        let mut tilts = by_line.each_ref().map(|tilts| tilts[firm]);
        centre(&mut tilts, &amounts);
        tilts
    };
    let mut mixes: Vec<_> = (0..sizes.len()).map(mix).collect();
    bound(mixes.as_flattened_mut());
    mixes
}

fn centre(tilts: &mut [f64], weights: &[f64]) {
    let weighted = tilts
        .iter()
        .zip(weights)
        .map(|(tilt, weight)| tilt * weight);
    let mean = share(weighted.sum(), weights.iter().sum());
    tilts.iter_mut().for_each(|tilt| *tilt -= mean);
}

/// Shrinks all tilts alike until none lies beyond -1 or 1.
fn bound(tilts: &mut [f64]) {
    let largest = tilts.iter().fold(1.0, |most, tilt| tilt.abs().max(most));
    tilts.iter_mut().for_each(|tilt| *tilt /= largest);
}
