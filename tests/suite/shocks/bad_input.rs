//! What is refused, and what is warned of.

use super::{folder, said, write};

#[test]
fn a_faulty_shock_file_is_refused_with_its_place() {
    let folder = folder();
    for (text, expected) in [
        (
            "shock,day,y5\na,1,1\na,3,2\n",
            "s.csv, row 3, column `day`: shock `a` has no day 2",
        ),
        (
            "shock,day,y5\na,1,1\nb,1,1\na,1,2\n",
            "row 4, column `day`: shock `a` has day 1 in row 2 too",
        ),
        (
            "shock,day,y5\na,0,0\na,1,2\n",
            "row 2, column `day`: this is not a whole number from 1",
        ),
        (
            "shock,day,y5\na,1,1\nb,1,1\nc,1,1\nc,2,2\n",
            "shock `c` has 2 days, but `a` has 1",
        ),
        (
            "shock,day,y5,y31\na,1,1,1\n",
            "unknown factor `y31`\n  fix: did you mean `y30`?",
        ),
        (
            "shock,day,y5,Y5\na,1,1,1\n",
            "this factor has another column",
        ),
        (
            "shock,day,y5,y10\na,1,,1\n",
            "row 2, column `y5`: the value is missing",
        ),
        (
            "shock,day,y5\na,1,x\n",
            "row 2, column `y5`: `x` is not a number",
        ),
        (
            "shock,day,y5\n,1,1\n",
            "row 2, column `shock`: the cell is blank",
        ),
        ("shock,day,oil\na,1,-3\n", "give levels, not changes"),
        ("shock,y5\na,1\n", "the header has no column `day`"),
        ("shock,day\na,1\n", "the header names no factor"),
        ("shock,day,y5\n", "the table has no shocks"),
    ] {
        write(&folder, "s.csv", text);
        let error = said(&folder, "batch linear.ron --shocks s.csv --out out", 2);
        assert!(error.contains(expected), "{error}");
        assert!(!folder.path().join("out").exists());
    }
}

#[test]
fn a_matrix_that_is_no_covariance_is_refused() {
    let folder = folder();
    for (matrix, expected) in [
        (r#"{"y5":[-1]}"#, "the variance of `y5` is negative"),
        (r#"{"y5":[4,1],"y10":[2,4]}"#, "make the matrix symmetric"),
        (
            r#"{"y5":[20,240],"y10":[240,15]}"#,
            "not standard deviations",
        ),
        (
            r#"{"y5":[1,0.9,-0.9],"y10":[0.9,1,0.9],"y30":[-0.9,0.9,1]}"#,
            "an eigenvalue of -0.8",
        ),
        (
            r#"{"y5":[4,1],"y10":[1]}"#,
            "the row of `y10` is not 2 numbers",
        ),
        (r#"{"y5":[0]}"#, "it moves no factor"),
        ("{}", "it moves no factor"),
        (r#"{"y7":[1]}"#, "unknown factor `y7`"),
    ] {
        let error = said(
            &folder,
            &format!("batch linear.ron --covariance {matrix} --out out"),
            2,
        );
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn options_that_cannot_be_met_are_refused() {
    let folder = folder();
    write(
        &folder,
        "s.csv",
        "shock,day,y5,y10,y30\na,1,10,20,30\nb,1,20,10,5\n",
    );
    for (command, expected) in [
        (
            "reverse linear.ron --until losses>1",
            "too few shocks to estimate a covariance: 2 shocks for 3 factors",
        ),
        ("batch linear.ron --out out --draw normal", "too few shocks"),
        (
            "batch linear.ron --out out --draw t:2",
            "more than 2 degrees",
        ),
        (
            "batch linear.ron --out out --draw blocks:2",
            "have only 1 day",
        ),
        (
            "batch linear.ron --out out --shock-seed 1",
            "no shock is drawn",
        ),
        (
            "batch linear.ron --out out --proxy y5=y10",
            "`y5` already moves",
        ),
        (
            "batch linear.ron --out out --proxy vix=oil",
            "no moves of `oil`",
        ),
        (
            "batch linear.ron --out out --sweep shock.paths.y5.0=1,2",
            "cannot be varied",
        ),
        (
            "batch linear.ron --out out --chance loses>1",
            "did you mean `losses`",
        ),
        ("batch swp803 --out out", "has no daily paths"),
        ("run linear.ron", "name one with --shock"),
        ("run linear.ron --shock c", "there is no such shock"),
        (
            "reverse linear.ron --until losses>1 --draw blocks --shape 0.5,0.9",
            "end in 1",
        ),
        (
            "reverse linear.ron --until losses>1 --vary days=1:2",
            "cannot be used with",
        ),
    ] {
        let error = said(&folder, &format!("{command} --shocks s.csv"), 2);
        assert!(error.contains(expected), "{command}: {error}");
    }
}

#[test]
fn a_factor_that_firms_feel_and_no_shock_moves_is_warned_of_until_it_has_a_proxy() {
    let folder = folder();
    write(&folder, "s.csv", "shock,day,y5,y10\na,1,10,0\na,2,20,0\n");
    let batch = |options: &str| {
        said(
            &folder,
            &format!("batch --shocks s.csv --out out --force {options}"),
            0,
        )
    };
    assert!(batch("linear.ron").contains("no shock moves `y10`, `y30`, to which"));
    assert!(batch("linear.ron --proxy y30=y5").contains("no shock moves `y10`, to which"));
    assert!(batch("linear.ron --set days=1").contains("--set days=2"));
    assert!(batch("linear.ron --sweep days=1,2").contains("some runs stop after 1"));
    write(&folder, "s.csv", "shock,day,oil\na,1,8000\n");
    assert!(batch("linear.ron").contains("`oil` moves by as much as 7,920"));
    write(&folder, "s.csv", "shock,day,y5\na,1,10\nb,1,30000\n");
    assert!(batch("linear.ron").contains("In 1 run, yields moved a linear price too far"));
    write(&folder, "s.csv", "shock,day,y5\na,1,10\n");
    assert!(!batch("linear.ron --proxy y30=y5 --proxy y10=2*y5").contains("warning"));
    write(&folder, "s.csv", "shock,day,y5\na,1,0.25\n");
    assert!(batch("linear.ron").contains("not in percent"));
}
