//! The sale of a failed bank's or dealer's holdings.

use bevy_ecs::prelude::*;
use ebbtide_components::system_wide::lines::CASH;
use ebbtide_components::system_wide::{Asset, Reason, Standing, WindUp};

use super::Trial;
use super::books::{Firms, each};

/// A firm on the edge of failure already sells all that it can, so failing must not stop the sale.
/// The proceeds are held as cash for its creditors.
pub(super) fn sell_everything(trial: Res<Trial>, mut firms: Firms<(), With<WindUp>>) {
    each(&trial, &mut firms, |books, ()| {
        if books.response.standing != Standing::Sound {
            books.sell_slice(Reason::Default, &Asset::ALL, f64::INFINITY, CASH);
            books.response.repo_offered = 0.0;
        }
    });
}
