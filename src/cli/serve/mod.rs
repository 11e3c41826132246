//! `ebbtide serve`.

mod api;
mod http;
mod jobs;
mod origins;

use std::io::ErrorKind;
use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};

use self::api::Api;
use self::http::Site;
use self::jobs::Jobs;
use self::origins::Origin;
use super::options::RunOptions;
use super::terminal;
use crate::error::{Error, Problem, Result};
use crate::live::{Session, Start, limits};

const EXAMPLES: &str = "Examples:
  ebbtide serve
  ebbtide serve ldi-2022 --firms 500
  ebbtide serve my-system/scenario.ron --port 0";

/// A connection that is silent for this long is closed. Browsers close their own sooner.
const IDLE: Duration = Duration::from_secs(600);
/// Tries at a free port, which another program may take between the choice and its use.
const TRIES: usize = 5;

/// Serve a page on which sliders redraw the outcomes of many seeds
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A bundled scenario's name, or a path
    #[arg(default_value = "swes")]
    scenario: PathBuf,
    /// The port on 127.0.0.1; 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = 8322)]
    port: u16,
    /// Also answer the page at this address of your own proxy, such as `https://hub.example.org`
    #[arg(long, value_name = "ADDRESS")]
    allow_origin: Vec<Origin>,
    #[command(flatten)]
    options: RunOptions,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let written = self.options.open(&self.scenario)?;
        let start = Start {
            scenario: self.scenario.to_string_lossy().into(),
            seed: self.options.seed,
            settings: self.options.settings.clone(),
        };
        let session = Session::new(self.options.apply(written.clone())?, start)?;
        terminal::warn(session.warnings());
        let jobs = Jobs::new(self.options.threads.unwrap_or(0).into());
        let site = Arc::new(Site::new(
            Api { session, written },
            jobs,
            self.allow_origin.clone(),
        ));

        let is_stopped = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            // The first of these acts only on a second signal, which ends the process at once.
            signal_hook::flag::register_conditional_default(signal, Arc::clone(&is_stopped))
                .and_then(|_| signal_hook::flag::register(signal, Arc::clone(&is_stopped)))
                .map_err(|error| Error::Failure(format!("cannot watch for Ctrl-C: {error}")))?;
        }
        let port = self.listen(&site)?;
        terminal::print(&format!("http://{}:{port}/", Ipv4Addr::LOCALHOST))?;
        terminal::note("Open that address in a browser. Ctrl-C stops the server.");
        while !is_stopped.load(Relaxed) {
            std::thread::sleep(Duration::from_millis(50));
        }
        site.jobs.close();
        Ok(())
    }

    /// Starts the server's threads, and returns their port.
    fn listen(&self, site: &Arc<Site>) -> Result<u16> {
        let attempt = || {
            // The server does not tell which port it was given.
            let port = match self.port {
                0 => TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?
                    .local_addr()?
                    .port(),
                port => port,
            };
            let site = Arc::clone(site);
            oxhttp::Server::new(move |request| site.respond(request))
                .bind((Ipv4Addr::LOCALHOST, port))
                .with_global_timeout(IDLE)
                .with_max_concurrent_connections(limits::CONNECTIONS)
                .spawn()
                .map(|_| port)
        };
        let tries = if self.port == 0 { TRIES } else { 1 };
        let port = (1..tries).fold(attempt(), |port, _| port.or_else(|_| attempt()));
        port.map_err(|error| {
            let cause = match error.kind() {
                ErrorKind::AddrInUse => "another program is using this port".into(),
                _ => format!("cannot listen on this port: {error}"),
            };
            let fix = "choose another with --port, or a free one with --port 0";
            Problem::new(format!("port {}", self.port), cause, fix).into()
        })
    }
}
