//! Each model's own part of the pages.

mod bank_choice;
mod corporate_bonds;
mod daily;
mod sectors;
mod system_wide;

use super::presentation::Presentation;
use crate::models::{ModelKind, with_models};

macro_rules! declare_presentations {
    ($($kind:ident: $module:ident,)*) => {
        pub(super) fn presentation(model: ModelKind) -> &'static Presentation {
            match model {
                $(ModelKind::$kind => &$module::PRESENTATION,)*
            }
        }
    };
}
with_models!(declare_presentations);
