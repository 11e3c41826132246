//! Drawn shocks have the distribution that was asked for.

use super::{COVARIANCE, folder, mean, moves_on, second_moments, succeed, table, write};
use crate::batch_support::number;
use crate::support::assert_near;

const DRAW: &str = "draw linear.ron --force --out d.csv";

#[track_caller]
fn assert_moments(moves: &[[f64; 3]], expected: [[f64; 3]; 3], share: f64) {
    for (i, row) in second_moments(moves).into_iter().enumerate() {
        for (j, found) in row.into_iter().enumerate() {
            let size = (expected[i][i] * expected[j][j]).sqrt();
            assert_near(found, expected[i][j], share * size);
        }
    }
}

#[test]
fn normal_and_t_draws_have_the_covariance_and_the_tails_that_are_asked_for() {
    let folder = folder();
    // The chance of a move beyond 2.5 standard deviations. For t with 6 degrees, that is |t| > 3.062.
    for (method, beyond) in [("normal", 0.01242), ("t:6", 0.02217)] {
        succeed(
            &folder,
            &format!(
                "{DRAW} --covariance covariance.csv --shock-days 2 --draws 20000 --draw {method}"
            ),
        );
        let shocks = table(&folder, "d.csv");
        let moves = moves_on(2.0, &shocks);
        assert_moments(&moves, COVARIANCE, 0.05);
        assert_moments(
            &moves_on(1.0, &shocks),
            COVARIANCE.map(|row| row.map(|it| it / 2.0)),
            0.05,
        );
        assert_near(mean(moves.iter().map(|it| it[0])), 0.0, 0.5);
        assert_near(
            mean(moves.iter().map(|it| f64::from(it[0].abs() > 50.0))),
            beyond,
            0.003,
        );
    }
}

#[test]
fn an_estimate_is_about_zero_and_may_be_singular() {
    let folder = folder();
    // Every shock is a rise, and y30 is always half of y5.
    write(
        &folder,
        "s.csv",
        "shock,day,y30,y10,y5\na,1,5,0,10\nb,1,15,20,30\nc,1,10,40,20\n",
    );
    succeed(&folder, &format!("{DRAW} --shocks s.csv --draws 20000"));
    let moves = moves_on(1.0, &table(&folder, "d.csv"));
    assert_moments(
        &moves,
        second_moments(&moves_on(1.0, &table(&folder, "s.csv"))),
        0.04,
    );
    moves
        .iter()
        .for_each(|it| assert_near(it[2], it[0] / 2.0, 1e-9));
}

#[test]
fn a_draw_depends_on_its_seed_and_its_number_alone() {
    let folder = folder();
    let drawn = |options: &str| {
        succeed(&folder, &format!("{DRAW} {options}"));
        table(&folder, "d.csv")
    };
    let five = drawn("--covariance covariance.csv --draws 5 --seed 3");
    let typed = r#"--covariance {"y30":[100,100,90],"y5":[100,400,240],"y10":[90,240,225]}"#;
    assert_eq!(
        drawn(&format!("{typed} --draws 9 --shock-seed 3 --seed 4"))[..5],
        five
    );
    assert_ne!(drawn("--covariance covariance.csv --draws 5"), five);
}

#[test]
fn blocks_keep_consecutive_days_and_compound_prices() {
    let folder = folder();
    // The yield's daily changes are 1, 2, 3 and 4. The others halve each day.
    write(
        &folder,
        "s.csv",
        "shock,day,y5,equity,oil\na,1,1,-50,40\na,2,3,-75,20\na,3,6,-87.5,10\na,4,10,-93.75,5\n",
    );
    succeed(
        &folder,
        &format!("{DRAW} --shocks s.csv --draw blocks:2 --draws 200 --proxy vix=-2*y5"),
    );
    let mut seen = std::collections::BTreeSet::new();
    for shock in table(&folder, "d.csv").chunks(4) {
        let [a, b, c, d] = [0, 1, 2, 3].map(|day| number(&shock[day], "y5"));
        assert_eq!((b - a, d - c), (a + 1.0, c - b + 1.0));
        seen.insert((a as i32, (c - b) as i32));
        let last = ["equity", "oil", "vix"].map(|it| number(&shock[3], it));
        assert_eq!(last, [-93.75, 5.0, 15.0 - 2.0 * d]);
    }
    assert_eq!(seen.len(), 9);
}
