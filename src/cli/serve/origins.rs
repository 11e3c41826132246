//! The addresses at which a browser may show the page.

use std::str::FromStr;

use oxhttp::model::{Body, Request, Uri, header};

/// The address of a proxy, as `--allow-origin` gives it.
#[derive(Clone)]
pub(super) struct Origin {
    /// As a browser writes it in the header `Origin`.
    text: String,
    host: String,
}

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.strip_suffix('/').unwrap_or(text).to_lowercase();
        let parts = text.parse::<Uri>().ok().and_then(|uri| {
            let (scheme, host) = (uri.scheme_str()?, uri.host()?);
            let usual_port = [("http", ":80"), ("https", ":443")]
                .into_iter()
                .find(|it| it.0 == scheme)?
                .1;
            let port = uri.port_u16().map_or(String::new(), |it| format!(":{it}"));
            let is_plain = text == format!("{scheme}://{host}{port}")
                && !host.is_empty()
                && !host.contains('*');
            let text = text.strip_suffix(usual_port).unwrap_or(&text).into();
            is_plain.then(|| Self {
                text,
                host: host.into(),
            })
        });
        parts.ok_or("write one address with no path, such as https://hub.example.org or http://localhost:8888")
    }
}

/// Another site can reach loopback through the user's browser: directly, when it shows in `Origin`,
/// or by pointing its own name here, when it shows in `Host`. Any port will do, for a tunnel's sake.
/// A proxy passes on the browser's `Origin`, and as `Host` either its own name or this server's.
pub(super) fn is_own_page(request: &Request<Body>, proxies: &[Origin]) -> bool {
    let all = |name| {
        let values = request.headers().get_all(name).iter();
        Vec::from_iter(values.map(|it| it.to_str().unwrap_or("")))
    };
    let ([host], Some(authority)) = (&all(header::HOST)[..], request.uri().authority()) else {
        return false;
    };
    let name = authority.host();
    let port = authority
        .port_u16()
        .map_or(String::new(), |it| format!(":{it}"));
    let is_local = ["127.0.0.1", "localhost"].contains(&name);
    let is_allowed = |origin: &&str| {
        (is_local && origin.strip_prefix("http://") == Some(host))
            || proxies.iter().any(|it| it.text == *origin)
    };
    *host == format!("{name}{port}")
        && (is_local || proxies.iter().any(|it| it.host == name))
        && all(header::ORIGIN).iter().all(is_allowed)
}
