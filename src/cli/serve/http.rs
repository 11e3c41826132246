//! Requests and responses: who may ask, how much they may send, and the page's own files.

use std::io::Read;
use std::sync::{Arc, LazyLock};
use std::time::UNIX_EPOCH;

use oxhttp::model::header::{self, HeaderName, HeaderValue};
use oxhttp::model::{Body, Method, Request, Response, StatusCode};
use serde::Deserialize;
use serde_json::{Value, json};

use super::api::{Api, Question};
use super::jobs::{Ending, Jobs, Ticket};
use super::origins::{Origin, is_own_page};
use crate::document::Location;
use crate::error::Error;
use crate::live::limits;
use crate::report::live::plotly_script;

const JSON: &str = "application/json";
const SCRIPT: &str = "text/javascript; charset=utf-8";
/// Plotly writes styles of its own, and draws a heat map as an image. The hash is that of the one
/// script that is written in `index.html`.
const POLICY: &str = "default-src 'none'; \
    script-src 'self' 'sha256-JDB6IObf0P0G4kYqnewCaO0Js3vx2JXiVDQhRfv1sQ0='; connect-src 'self'; \
    style-src 'self' 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'";
/// Tells a page that an answer is this server's, and not a proxy's or a later server's.
const STARTED: HeaderName = HeaderName::from_static("ebbtide-started");

static PLOTLY: LazyLock<String> = LazyLock::new(plotly_script);

type Refusal = (StatusCode, String);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Envelope {
    ticket: Ticket,
    question: Question,
}

pub(super) struct Site {
    api: Arc<Api>,
    pub jobs: Jobs<Value>,
    proxies: Vec<Origin>,
    started: HeaderValue,
}

impl Site {
    pub(super) fn new(api: Api, jobs: Jobs<Value>, proxies: Vec<Origin>) -> Self {
        let now = UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            started: (now.as_micros() as u64).into(),
            proxies,
            api: api.into(),
            jobs,
        }
    }

    pub(super) fn respond(&self, request: &mut Request<Body>) -> Response<Body> {
        let (status, kind, body) = match self.route(request) {
            Ok((kind, body)) => (StatusCode::OK, kind, body),
            Err((status, cause)) => (status, "text/plain; charset=utf-8", cause.into()),
        };
        if !is_small(request) {
            // The server would otherwise read all the rest before it answered.
            *request.body_mut() = Body::empty();
            let close = HeaderValue::from_static("close");
            request.headers_mut().insert(header::CONNECTION, close);
        }
        let mut response = Response::new(body);
        *response.status_mut() = status;
        let headers = [
            (header::CONTENT_TYPE, kind),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::CACHE_CONTROL, "no-store"),
        ];
        let headers = headers.map(|(name, value)| (name, HeaderValue::from_static(value)));
        response.headers_mut().extend(headers);
        response.headers_mut().insert(STARTED, self.started.clone());
        response
    }

    fn route(&self, request: &mut Request<Body>) -> Result<(&'static str, Body), Refusal> {
        if !is_own_page(request, &self.proxies) {
            let cause = "this server answers only its own page, at 127.0.0.1 or localhost. To use it \
                through a proxy of your own, start it with --allow-origin and the proxy's address, \
                such as --allow-origin https://hub.example.org";
            return Err((StatusCode::FORBIDDEN, cause.into()));
        }
        if !is_small(request) {
            let cause = format!(
                "a body must state its length, which is at most {} bytes",
                limits::BODY_BYTES
            );
            return Err((StatusCode::PAYLOAD_TOO_LARGE, cause));
        }
        match (request.method(), request.uri().path()) {
            (&Method::POST, "/ask") => Ok((JSON, self.ask(request)?.to_string().into())),
            (&Method::GET, "/plotly.js") => Ok((SCRIPT, PLOTLY.as_bytes().into())),
            (&Method::GET, path) => {
                file(path).ok_or((StatusCode::NOT_FOUND, "there is no such page".into()))
            }
            _ => Err((
                StatusCode::METHOD_NOT_ALLOWED,
                "use GET, or POST to /ask".into(),
            )),
        }
    }

    /// A value that the scenario refuses is an ordinary answer, with `problems`.
    fn ask(&self, request: &mut Request<Body>) -> Result<Value, Refusal> {
        // Another site's page cannot send this type without a leave that is never given.
        let kind = request.headers().get(header::CONTENT_TYPE);
        if !kind.is_some_and(|it| it.as_bytes().starts_with(JSON.as_bytes())) {
            return Err((StatusCode::UNSUPPORTED_MEDIA_TYPE, format!("send {JSON}")));
        }
        let unreadable = |cause: &dyn std::fmt::Display| {
            (
                StatusCode::BAD_REQUEST,
                format!("cannot read the request: {cause}"),
            )
        };
        let mut body = Vec::new();
        (request.body_mut().read_to_end(&mut body)).map_err(|it| unreadable(&it))?;
        let Envelope { ticket, question } =
            serde_json::from_slice(&body).map_err(|it| unreadable(&it))?;
        let api = Arc::clone(&self.api);
        match self.jobs.run(ticket, move || api.answer(question)) {
            Ending::Done(Ok(answer)) => Ok(answer),
            Ending::Done(Err(Error::Input(problems))) => {
                let problems = problems
                    .iter()
                    .map(|it| json!({ "place": it.place, "cause": it.cause, "fix": it.fix }));
                Ok(json!({ "problems": Vec::from_iter(problems) }))
            }
            Ending::Done(Err(Error::Failure(cause))) => {
                Ok(json!({ "problems": [{ "place": "", "cause": cause, "fix": "" }] }))
            }
            Ending::Superseded => Ok(json!({ "is_superseded": true })),
            Ending::Busy => Err((StatusCode::SERVICE_UNAVAILABLE, "the server is busy".into())),
        }
    }
}

fn is_small(request: &Request<Body>) -> bool {
    request
        .body()
        .len()
        .is_some_and(|it| it <= limits::BODY_BYTES)
}

/// The page, or a script or a style sheet of it. All are embedded in the binary.
fn file(path: &str) -> Option<(&'static str, Body)> {
    let (path, kind) = match path.rsplit_once('.') {
        None if path == "/" => ("/live/index.html", "text/html; charset=utf-8"),
        Some((_, "js")) => (path, SCRIPT),
        Some((_, "css")) => (path, "text/css; charset=utf-8"),
        _ => return None,
    };
    let bytes = Location::Bundled(format!("assets{path}"))
        .read(u64::MAX)
        .ok()?;
    Some((kind, bytes.into_owned().into()))
}
