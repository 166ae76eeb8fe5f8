//! Opens connections on which nothing is sent, so that `perf` can time their set-up.

use anyhow::Result;
use http::Uri;
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::connect::HttpConnector;
use rustls::client::Resumption;
use tower_service::Service;
use url::Position;

use super::{connector, proxy_for, tls};
use crate::transport::config::Target;

pub struct HandshakeProbe {
    origin: Uri,
    connector: HttpsConnector<HttpConnector>,
}

impl HandshakeProbe {
    /// Returns `None` if the target is behind a proxy.
    pub fn to(target: &Target) -> Result<Option<Self>> {
        let url = target.base_url.url();
        if proxy_for(url)?.is_some() {
            return Ok(None);
        }
        let mut tls = tls::client_config(&target.network, url)?;
        // Without resumption, each set-up that is timed has a full handshake.
        tls.resumption = Resumption::disabled();
        Ok(Some(Self {
            origin: url[..Position::AfterPort].parse()?,
            connector: (connector::tcp(), tls).into(),
        }))
    }

    /// Does the name look-up and the TCP and TLS handshakes, and returns whether they succeeded.
    pub async fn connect(&mut self) -> bool {
        self.connector.call(self.origin.clone()).await.is_ok()
    }
}
