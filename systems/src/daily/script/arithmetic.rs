//! Numbers in scripts: IEEE comparisons, and the same bits on every machine.
//!
//! Rhai's own comparisons allow a tolerance, by which `inf > 5.0` and `1e-18 > 0.0` are false, and
//! its powers and logarithms come from the platform's library.

use rhai::{Engine, FuncRegistration};

/// Registers an operator for two floats, and for a float and a whole number in either order.
macro_rules! mixed {
    ($engine:ident, $name:expr, $apply:expr) => {
        $engine
            .register_fn($name, |x: f64, y: f64| $apply(x, y))
            .register_fn($name, |x: f64, y: i64| $apply(x, y as f64))
            .register_fn($name, |x: i64, y: f64| $apply(x as f64, y));
    };
}

macro_rules! operators {
    ($engine:ident: $($operator:tt)*) => {$(
        mixed!($engine, stringify!($operator), |x: f64, y: f64| x $operator y);
    )*};
}

pub(super) fn register(engine: &mut Engine) {
    // With fast operators, Rhai never looks for these.
    engine.set_fast_operators(false);
    operators!(engine: == != < <= > >=);
    // Rhai's own are right, but it would find them only after searching every package.
    operators!(engine: + - * /);

    mixed!(engine, "**", libm::pow);
    let raise = || FuncRegistration::new("**=").with_purity(false);
    raise().register_into_engine(engine, |x: &mut f64, y: f64| *x = libm::pow(*x, y));
    raise().register_into_engine(engine, |x: &mut f64, y: i64| *x = libm::pow(*x, y as f64));

    engine
        .register_fn("exp", libm::exp)
        .register_fn("ln", libm::log)
        .register_fn("log", libm::log10)
        .register_fn("log", |x: f64, base: f64| libm::log(x) / libm::log(base))
        .register_fn("hypot", libm::hypot)
        .register_fn("sin", libm::sin)
        .register_fn("cos", libm::cos)
        .register_fn("tan", libm::tan)
        .register_fn("asin", libm::asin)
        .register_fn("acos", libm::acos)
        .register_fn("atan", libm::atan)
        .register_fn("atan", libm::atan2)
        .register_fn("sinh", libm::sinh)
        .register_fn("cosh", libm::cosh)
        .register_fn("tanh", libm::tanh)
        .register_fn("asinh", libm::asinh)
        .register_fn("acosh", libm::acosh)
        .register_fn("atanh", libm::atanh);
}
