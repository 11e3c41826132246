//! The market's answer to each size of each kind of shock, with the breaking points.

use ebbtide_components::corporate_bonds::Shock;
use ebbtide_systems::corporate_bonds::{BreakingPoints, FireSale, Search};

use super::CorporateBonds;
use super::shock_tables::with_market;
use crate::error::Result;
use crate::models::Run;
use crate::table::Table;

/// The name of the run's own shock, where it is none of the kinds that are listed.
const OWN_MIX: &str = "this_run";

/// Emits `curves` and `breaking_points`. `own` are the breaking points of the run's own shock.
pub(super) fn emit(
    model: &CorporateBonds,
    run: &mut Run,
    sale: &mut FireSale,
    own: BreakingPoints,
) -> Result<()> {
    let (search, curves) = (model.spec.breaking_points, &model.spec.curves);
    let is_own = |mix: Shock| mix.resized(1.0) == model.shock.resized(1.0);
    let kinds = curves.kinds.iter();
    let mut mixes: Vec<_> = kinds.map(|kind| (kind.name(), kind.mix())).collect();
    if model.shock.size_bps() > 0.0 && !mixes.iter().any(|(_, mix)| is_own(*mix)) {
        mixes.push((OWN_MIX, model.shock));
    }
    let grid = Search {
        step_bps: curves.step_bps,
        ..search
    };
    let (mut points, mut names, mut sizes, mut responses) = (vec![], vec![], vec![], vec![]);
    for (done, (name, mix)) in mixes.iter().copied().enumerate() {
        run.advance(done as u64, mixes.len() as u64);
        let found = match is_own(mix) {
            true => own,
            false => sale.breaking_points(mix, search),
        };
        // With the breaking points among its sizes, a drawn line ends where it should.
        let special = [Some(0.0), found.desk_bps, found.firm_bps];
        let mut curve: Vec<_> = grid.sizes().chain(special.into_iter().flatten()).collect();
        curve.sort_by(f64::total_cmp);
        curve.dedup();
        for size in curve {
            names.push(name);
            sizes.push(size);
            responses.push(sale.respond(mix.resized(size)));
        }
        points.push(found);
    }
    let table = Table::new("curves")
        .with_texts("shock", names)
        .with_numbers("shock_bps", sizes);
    run.emit(|| with_market(table, model, &responses))?;

    let column = |point: fn(&BreakingPoints) -> Option<f64>| {
        let values = points.iter().map(point);
        values.map(|value| value.unwrap_or(f64::NAN))
    };
    let set = model.spec.parameter_set.name();
    run.emit(|| {
        Table::new("breaking_points")
            .with_texts("shock", mixes.iter().map(|(name, _)| *name))
            .with_integers("this_run", mixes.iter().map(|(_, mix)| is_own(*mix).into()))
            .with_numbers("desk_bps", column(|points| points.desk_bps))
            .with_numbers("firm_bps", column(|points| points.firm_bps))
            .with_numbers("searched_bps", vec![search.up_to_bps.value(); mixes.len()])
            .with_texts("parameter_set", vec![set; mixes.len()])
    })
}
