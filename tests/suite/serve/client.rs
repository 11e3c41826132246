//! Starts `ebbtide serve` on a free port of loopback, and talks to it. The benchmarks use this too.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

pub struct Server {
    pub child: Child,
    pub port: u16,
}

impl Server {
    /// `folder` is its working directory, and takes its temporary files.
    pub fn start(folder: &Path, arguments: &[&str]) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ebbtide"));
        command.args(["serve", "--port", "0"]).args(arguments);
        command.current_dir(folder).env("TMPDIR", folder);
        let command = command.stdout(Stdio::piped()).stderr(Stdio::null());
        let mut server = Self {
            child: command.spawn().unwrap(),
            port: 0,
        };
        let mut address = String::new();
        let mut output = BufReader::new(server.child.stdout.as_mut().unwrap());
        output.read_line(&mut address).unwrap();
        let port = address
            .strip_prefix("http://127.0.0.1:")
            .expect("an address");
        server.port = port.strip_suffix("/\n").unwrap().parse().unwrap();
        server
    }

    /// Sends a request line, headers and a body, and returns the status and the response's body.
    pub fn send(&self, line: &str, headers: &[&str], body: &str) -> (u16, String) {
        let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(300)))
            .unwrap();
        let headers = headers.join("\r\n");
        let request = format!("{line} HTTP/1.1\r\n{headers}\r\nConnection: close\r\n\r\n{body}");
        stream.write_all(request.as_bytes()).unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        let (head, body) = response.split_once("\r\n\r\n").expect("a response");
        (head[9..12].parse().unwrap(), body.into())
    }

    pub fn host(&self) -> String {
        format!("Host: 127.0.0.1:{}", self.port)
    }

    /// Posts a question with these headers besides its type and length.
    pub fn post(&self, headers: &[&str], question: Value) -> (u16, String) {
        let body = json!({ "ticket": { "asker": "test", "turn": 0 }, "question": question });
        let length = format!("Content-Length: {}", body.to_string().len());
        let headers = [headers, &["Content-Type: application/json", &length]].concat();
        self.send("POST /ask", &headers, &body.to_string())
    }

    pub fn ask(&self, question: Value) -> Value {
        let (status, body) = self.post(&[&self.host()], question);
        assert_eq!(status, 200, "{body}");
        serde_json::from_str(&body).unwrap()
    }

    /// The next slice of seeds, beside the scenario as it was opened.
    pub fn some_outcomes(&self, changes: &Value, seeds: usize) -> Value {
        self.ask(json!({ "outcomes": { "changes": changes, "baseline": {}, "seeds": seeds } }))
    }

    /// Asks until every seed is done, as the page does.
    pub fn outcomes(&self, changes: &Value, seeds: usize) -> Value {
        loop {
            let answer = self.some_outcomes(changes, seeds);
            assert_eq!(answer["problems"], Value::Null, "{changes}");
            if answer["is_whole"] == true {
                return answer;
            }
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
