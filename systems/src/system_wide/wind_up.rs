//! The sale of a failed bank's or dealer's holdings.
//!
//! A firm on the edge of failure already sells all that it can, so failing must not stop the sale.
//! The proceeds are held as cash for its creditors.

use bevy_ecs::prelude::*;
use ebbtide_components::system_wide::lines::{CASH, SHORT_REVERSE_REPO};
use ebbtide_components::system_wide::{Asset, Dealer, Reason, Standing, WindUp};

use super::Trial;
use super::books::{Firms, each};

/// A bank has met or failed its tests before it is asked to lend.
pub(super) fn banks(trial: Res<Trial>, mut firms: Firms<(), (With<WindUp>, Without<Dealer>)>) {
    each(&trial, &mut firms, |books, ()| {
        if books.response.standing != Standing::Sound {
            books.sell_slice(Reason::Default, &Asset::ALL, f64::INFINITY, CASH);
            books.response.repo_offered = 0.0;
        }
    });
}

/// A dealer can still fail after it has agreed to lend, and then takes those loans back.
pub(super) fn dealers(trial: Res<Trial>, mut firms: Firms<(), (With<WindUp>, With<Dealer>)>) {
    each(&trial, &mut firms, |books, ()| {
        if books.response.standing != Standing::Sound {
            books.sell_slice(Reason::Default, &Asset::ALL, f64::INFINITY, CASH);
            let lent = books.amount(SHORT_REVERSE_REPO);
            books.exchange(Reason::Default, SHORT_REVERSE_REPO, -lent, CASH);
            books.response.repo_offered = 0.0;
        }
    });
}
