//! What *happens* in Ebbtide: the phases of a simulated day, and the paper models.
//!
//! Nothing here touches a file or a terminal.

#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod bank_choice;
#[doc(hidden)]
pub mod corporate_bonds;
pub mod daily;
pub mod random;
#[doc(hidden)]
pub mod system_wide;
#[doc(hidden)]
pub mod threads;
