//! `import --windows`.

use super::{folder, json, moves_on, said, second_moments, succeed, table, write};
use crate::batch_support::number;
use crate::support::{assert_near, outside_data};

const HISTORY: &str = "Date,ten,thirty,index,vix
2024-01-02,4.00,4.5,200,20
2024-01-03,4.10,4.5,190,30
2024-01-04,4.05,,180,25
2024-01-05,4.30,4.4,171,60
2024-01-08,4.20,4.6,342,30
2024-03-01,5.00,5.0,100,20
2024-03-04,5.00,5.1,100,20
2024-03-05,5.00,5.2,100,20
";
const IMPORT: &str = "import --base linear.ron --from 2024-01-02 --to 2024-03-05 --windows 2 \
    --factor y10=h.csv:ten y30=h.csv:thirty equity=h.csv:index vix=h.csv:vix";

#[test]
fn each_window_starts_from_its_own_close_and_spans_no_gap() {
    let folder = folder();
    write(&folder, "h.csv", HISTORY);
    let notes = said(&folder, &format!("{IMPORT} --out w.csv"), 0);
    assert!(
        notes.contains("no value on 2024-01-04") && notes.contains("leave out 2 windows"),
        "{notes}"
    );
    let expected = "shock,day,y10,y30,equity,vix
2024-01-02,1,10.0,0.0,-5.0,22.5
2024-01-02,2,30.0,-10.0,-14.5,45.0
2024-01-03,1,20.0,-10.0,-10.0,30.0
2024-01-03,2,10.0,10.0,80.0,15.0
2024-03-01,1,0.0,10.0,0.0,15.0
2024-03-01,2,0.0,20.0,0.0,15.0
";
    assert_eq!(
        std::fs::read_to_string(folder.path().join("w.csv")).unwrap(),
        expected
    );
    assert!(said(&folder, &format!("{IMPORT} --out w.csv"), 2).contains("--force"));
    assert!(said(&folder, &format!("{IMPORT} --out w.ron"), 2).contains(".parquet"));

    let every = json(&folder, &format!("{IMPORT} --every 2 --out w.parquet"));
    assert_eq!(
        every["shocks"],
        serde_json::json!(["2024-01-02", "2024-03-01"])
    );
    succeed(&folder, "batch linear.ron --shocks w.parquet --out out");
    let losses = Vec::from_iter(
        table(&folder, "out/runs.csv")
            .iter()
            .map(|it| number(it, "losses").round()),
    );
    assert_eq!(losses, [-60.0, 60.0]);
}

#[test]
#[ignore = "needs the public data"]
fn treasury_yields_since_2007_give_the_known_windows_and_breaking_shock() {
    let folder = folder();
    for years in [5, 10, 30] {
        let source = outside_data(&format!("fred_full/DGS{years}.csv"));
        std::fs::copy(source, folder.path().join(format!("{years}.csv"))).unwrap();
    }
    succeed(
        &folder,
        "import --base linear.ron --from 2007-01-02 --to 2025-12-31 --windows 10 --out w.csv \
         --factor y5=5.csv y10=10.csv y30=30.csv",
    );
    let shocks = table(&folder, "w.csv");
    let moves = moves_on(10.0, &shocks);
    assert_eq!(moves.len(), 4743);
    let mut by_move = Vec::from_iter(
        moves
            .iter()
            .zip(shocks.chunks(10))
            .map(|(it, rows)| (it[1], &*rows[0]["shock"])),
    );
    by_move.sort_by(|a, b| a.0.total_cmp(&b.0));
    assert_eq!(
        [by_move[0], by_move[4742]],
        [(-100.0, "2008-11-14"), (69.0, "2022-05-27")]
    );
    for (index, size) in [17.671, 17.255, 16.110].into_iter().enumerate() {
        assert_near(second_moments(&moves)[index][index].sqrt(), size, 0.0005);
    }

    let found = json(
        &folder,
        "reverse linear.ron --shocks w.csv --until losses>200",
    );
    assert_near(found["value"].as_f64().unwrap(), 3.2132, 0.0001);
    for (factor, size) in [("y5", 52.17), ("y10", 53.95), ("y30", 49.87)] {
        assert_near(found["moves"][factor].as_f64().unwrap(), size, 0.006);
    }
    assert_eq!(found["ensemble"]["breaking"], 5);
}
