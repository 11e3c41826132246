//! The controls of the live page, and the runs that answer them. `cli::serve` carries them over HTTP.

mod controls;
mod keys;
pub(crate) mod limits;
mod map;
mod opening_map;
mod sample;
mod session;
mod settings;
mod slider;

pub(crate) use self::controls::check_controls;
pub(crate) use self::map::{MapRequest, PointRequest};
pub(crate) use self::session::{Session, Start};
pub(crate) use self::settings::Changes;
