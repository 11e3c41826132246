//! What the server refuses, and how it starts and stops.

use std::fs;

use serde_json::{Value, json};
use tempfile::tempdir;

use super::client::Server;
use crate::support::{refuse, succeed};

const SMALL: &str = "leverage-cascade";

#[test]
fn only_its_own_page_is_answered() {
    let folder = tempdir().unwrap();
    let server = Server::start(folder.path(), &[SMALL]);
    let (host, port) = (server.host(), server.port);
    let status = |headers: &[&str]| server.post(headers, json!({ "description": {} })).0;
    assert_eq!(
        status(&[&host, &format!("Origin: http://127.0.0.1:{port}")]),
        200
    );
    assert_eq!(
        status(&["Host: localhost:9", "Origin: http://localhost:9"]),
        200
    );
    for foreign in [
        "site.invalid",
        "localhost.site.invalid",
        "127.0.0.1.site.invalid",
    ] {
        let foreign_host = format!("Host: {foreign}:{port}");
        assert_eq!(status(&[&foreign_host]), 403);
        assert_eq!(server.send("GET /", &[&foreign_host], "").0, 403);
        assert_eq!(
            status(&[&host, &format!("Origin: http://{foreign}:{port}")]),
            403
        );
    }
    assert_eq!(status(&[&host, "Origin: null"]), 403);
    assert_eq!(status(&[&host, "Origin: http://127.0.0.1:9"]), 403);
    let as_a_form = [&host, "Content-Type: text/plain", "Content-Length: 2"];
    assert_eq!(server.send("POST /ask", &as_a_form, "{}").0, 415);
}

#[test]
fn a_proxy_is_answered_only_at_the_address_that_is_allowed() {
    let folder = tempdir().unwrap();
    let server = Server::start(
        folder.path(),
        &[SMALL, "--allow-origin", "https://Hub.invalid:443/"],
    );
    let (own, hub) = (server.host(), "Origin: https://hub.invalid");
    let post = |headers: &[&str]| server.post(headers, json!({ "description": {} }));
    for host in [&own, "Host: hub.invalid", "Host: hub.invalid:443"] {
        assert_eq!(post(&[host, hub]).0, 200, "{host}");
        assert_eq!(server.send("GET /", &[host], "").0, 200);
        for origin in [
            "http://hub.invalid",
            "https://hub.invalid:8",
            "https://hub.invalid.site.invalid",
        ] {
            assert_eq!(
                post(&[host, &format!("Origin: {origin}")]).0,
                403,
                "{origin}"
            );
        }
    }
    let (status, cause) = post(&["Host: site.invalid", hub]);
    assert!(status == 403 && cause.contains("--allow-origin"), "{cause}");
    for bad in [
        "*",
        "hub.invalid",
        "https://*.invalid",
        "https://hub.invalid/user",
        "ftp://hub.invalid",
    ] {
        let error = refuse(folder.path(), &["serve", "--allow-origin", bad]);
        assert!(error.contains("one address with no path"), "{error}");
    }
}

#[test]
fn a_large_or_malformed_request_is_refused_and_no_file_is_served() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("own.js"), "").unwrap();
    let server = Server::start(folder.path(), &[SMALL]);
    let host = server.host();
    // No body follows, so an answer shows that the server did not wait for it.
    for length in ["Content-Length: 32769", "Transfer-Encoding: chunked"] {
        assert_eq!(server.send("POST /ask", &[&host, length], "").0, 413);
    }
    assert_eq!(
        server
            .post(&[&host], json!({ "description": { "more": 1 } }))
            .0,
        400
    );
    let status = |path: &str| server.send(&format!("GET {path}"), &[&host], "").0;
    assert_eq!(["/", "/live/main.js", "/plotly.js"].map(status), [200; 3]);
    assert_eq!(["/own.js", "/../own.js", "/uk.ron"].map(status), [404; 3]);
}

#[test]
fn a_bad_value_is_refused_by_the_name_of_its_control() {
    let folder = tempdir().unwrap();
    // A bare word can name a file, and this one would be read without complaint.
    fs::write(folder.path().join("true"), "name,size\na,100\n").unwrap();
    let server = Server::start(folder.path(), &[SMALL]);
    let cases = [
        ("feedback.rounds", json!(1.5), "cannot be `1.5`"),
        ("price_impact", json!(-1), "markets.government_bonds.impact"),
        ("feedback.defaults", json!(1), "is a switch"),
        ("shock.scale", json!("Include(\"true\")"), "takes a number"),
        ("population.file", json!("true"), "takes a number"),
        ("population.file", json!(true), "takes a number"),
        ("population.file", json!(1), "not a path"),
        (
            "types.leveraged_bank.components.Script.file",
            json!(true),
            "no number, switch or policy",
        ),
        ("policies", json!([]), "no number, switch or policy"),
        ("days", json!(251), "up to 250 days"),
    ];
    for (name, value, expected) in cases {
        let answer = server.some_outcomes(&json!({ name: value, "cash": 0.9 }), 1);
        let problem = &answer["problems"][0];
        assert_eq!(problem["place"], name, "{answer}");
        assert!(
            problem["cause"].as_str().unwrap().contains(expected),
            "{problem}"
        );
    }
    let cause = |answer: Value| answer["problems"][0]["cause"].clone();
    let many = json!({ "population.cohorts.bank.count": 20_001 });
    assert_eq!(
        cause(server.some_outcomes(&many, 1)),
        "the limit here is 20,000 firms"
    );
    assert_eq!(
        cause(server.some_outcomes(&json!({}), 1_001)),
        "the page takes from 1 to 1000"
    );
    let map = json!({ "changes": {}, "metric": "defaults", "x": "cash", "y": "days", "steps": 22, "seeds": 1 });
    assert_eq!(
        cause(server.ask(json!({ "map": map }))),
        "the page takes from 3 to 21"
    );
    assert!(refuse(folder.path(), &["serve", "--firms", "30000"]).contains("20,000 firms"));
}

#[test]
fn files_are_read_once_and_a_setting_that_they_override_is_pointed_out() {
    let folder = tempdir().unwrap();
    succeed(folder.path(), &["init", "own", "--from", SMALL]);
    let server = Server::start(folder.path(), &["own"]);
    fs::remove_dir_all(folder.path().join("own")).unwrap();
    let equity = "types.leveraged_bank.components.BalanceSheet.equity.share";
    let answer = server.outcomes(&json!({ equity: 0.05 }), 1);
    assert_eq!(answer["firms"], "48 firms");
    assert!(
        answer["notes"].to_string().contains("no firm uses"),
        "{}",
        answer["notes"]
    );
}

#[test]
fn a_port_in_use_is_named() {
    let folder = tempdir().unwrap();
    let server = Server::start(folder.path(), &[SMALL]);
    let error = refuse(
        folder.path(),
        &["serve", SMALL, "--port", &server.port.to_string()],
    );
    assert!(error.contains("another program is using this port") && error.contains("--port 0"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_the_work_and_leaves_no_file() {
    use std::io::Write;

    let folder = tempdir().unwrap();
    let mut server = Server::start(
        folder.path(),
        &["swes", "--firms", "5000", "--set", "days=250"],
    );
    let body =
        r#"{"ticket":{"asker":"","turn":0},"question":{"report":{"changes":{},"seed":"0"}}}"#;
    let mut stream = std::net::TcpStream::connect(("127.0.0.1", server.port)).unwrap();
    let headers = format!(
        "{}\r\nContent-Type: application/json\r\nContent-Length: {}",
        server.host(),
        body.len()
    );
    write!(stream, "POST /ask HTTP/1.1\r\n{headers}\r\n\r\n{body}").unwrap();
    let is_empty = || fs::read_dir(folder.path()).unwrap().next().is_none();
    let has_begun = (0..6_000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        !is_empty()
    });
    assert!(has_begun);
    let signal = format!("kill -INT {}", server.child.id());
    std::process::Command::new("sh")
        .args(["-c", &signal])
        .status()
        .unwrap();
    assert_eq!(server.child.wait().unwrap().code(), Some(0));
    assert!(is_empty());
}
