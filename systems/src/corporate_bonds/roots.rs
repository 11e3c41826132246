//! Finding where a function turns positive.

/// An argument and the function's value there.
pub(super) type Point = (f64, f64);

/// Narrows the gap between a point where `function` is not positive and one where it is, to
/// `tolerance`, and returns the argument on the side that is not positive.
///
/// This is Chandrupatla's method: it interpolates where the function is smooth, and bisects
/// where it jumps.
pub(super) fn last_before_positive(
    mut function: impl FnMut(f64) -> f64,
    not_positive: Point,
    positive: Point,
    tolerance: f64,
) -> f64 {
    const MOST_STEPS: usize = 200;
    let (mut newest, mut opposite) = (not_positive, positive);
    let mut step = 0.5;
    for _ in 0..MOST_STEPS {
        let x = newest.0 + step * (opposite.0 - newest.0);
        let point = (x, function(x));
        let dropped = if (point.1 > 0.0) == (newest.1 > 0.0) {
            newest
        } else {
            std::mem::replace(&mut opposite, newest)
        };
        newest = point;
        let least_step = 0.5 * tolerance / (opposite.0 - newest.0).abs();
        if least_step >= 0.5 {
            break;
        }
        step = interpolate(newest, opposite, dropped).clamp(least_step, 1.0 - least_step);
    }
    if newest.1 > 0.0 { opposite.0 } else { newest.0 }
}

/// How far from `a` to `b` an inverse quadratic puts the root, or half way if it cannot be trusted.
fn interpolate((a, fa): Point, (b, fb): Point, (c, fc): Point) -> f64 {
    let (position, height) = ((a - b) / (c - b), (fa - fb) / (fc - fb));
    if height * height < position && (1.0 - height).powi(2) < 1.0 - position {
        fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    } else {
        0.5
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_smooth_root_takes_few_steps() {
        let mut steps = 0;
        let square = |x: f64| {
            steps += 1;
            x * x - 2.0
        };
        let root = last_before_positive(square, (0.0, -2.0), (3.0, 7.0), 1e-12);
        assert!((root - 2f64.sqrt()).abs() <= 1e-12 && steps < 12, "{steps}");
    }

    #[test]
    fn a_jump_is_found_from_below() {
        let jump = |x: f64| if x > 0.3 { 1.0 } else { -1.0 };
        let root = last_before_positive(jump, (0.0, -1.0), (1.0, 1.0), 1e-9);
        assert!((0.3 - 1e-9..=0.3).contains(&root));
    }
}
