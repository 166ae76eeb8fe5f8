//! Simulates the Consent service on loopback, with its named faults and lawful variants.
//!
//! `routes` turns an HTTP request into a `ServiceRequest`, and `service` answers it as the cookbook
//! says. `backend` wraps `service` in the active faults and variants, whose catalogue is `mutants`.
//! `login` stands in for I.AM Connect, and `control` lets a user order errors and set up patients.

mod answer;
mod backend;
mod card;
mod control;
mod identities;
mod login;
#[cfg(feature = "cli")]
pub mod mutants;
mod patients;
mod refusal;
mod request;
mod routes;
mod rules;
mod service;
mod spelling;
mod tokens;

use std::collections::HashMap;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use serde_json::Value;
use tokio::net::TcpListener;
use tokio::sync::oneshot;

#[cfg(feature = "cli")]
pub use control::{CONTROL_PATH, REHEARSED_HEADER};

use crate::consent::model::BASE_PATH;
use crate::results::ssin::Ssin;
use backend::{Backend, Mutant};
use identities::{BYSTANDER, IDENTITIES, ReadyPatient};
use tokens::Signer;

/// The default lifetime of a token from the login endpoints. It is the same as in the acceptance
/// environment.
const TOKEN_LIFETIME: Duration = Duration::from_secs(300);
/// The default time for which an unused refresh token stays valid.
const IDLE_LIMIT: Duration = Duration::from_secs(12 * 3600);

/// The settings of one simulator. The default is a correct service on a free loopback port.
#[derive(Default)]
pub struct Options {
    /// The address to listen on. `None` takes a free loopback port.
    pub listen: Option<SocketAddr>,
    /// The faults and variants to behave as. Each one wraps those after it in the list.
    pub mutants: Vec<&'static Mutant>,
    /// The lifetime of a token from the login endpoints. `None` means five minutes.
    pub token_lifetime: Option<Duration>,
    /// How long an unused refresh token stays valid. `None` means twelve hours.
    pub idle_limit: Option<Duration>,
    /// How long each answer of the Consent service is held back.
    pub delay: Duration,
}

/// A running simulator. Dropping it stops the server.
pub struct Simulator {
    pub actors: Vec<ReadyActor>,
    shared: Arc<SharedState>,
    _running: oneshot::Sender<()>,
}

/// An actor that the simulator provides for the configuration, with a token that outlives any run.
#[derive(Clone)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub struct ReadyActor {
    pub name: &'static str,
    pub description: &'static str,
    pub patient: Option<Ssin>,
    /// A valid token. Every actor has one, except the bystander.
    pub token: Option<String>,
    /// A token that has expired. Only the citizen has one.
    pub expired_token: Option<String>,
}

/// The extractor by which a handler gets the [`SharedState`].
type Shared = axum::extract::State<Arc<SharedState>>;

/// The state that all HTTP handlers of one simulator share.
struct SharedState {
    origin: String,
    signer: Signer,
    token_lifetime: Duration,
    idle_limit: Duration,
    delay: Duration,
    backend: Mutex<Backend>,
    rehearsal: Mutex<control::Rehearsal>,
    grants: Mutex<login::Grants>,
}

impl Simulator {
    /// Binds the address, and serves requests in a background task.
    pub async fn start(options: Options) -> anyhow::Result<Self> {
        let address = options.listen.unwrap_or((Ipv4Addr::LOCALHOST, 0).into());
        let listener = TcpListener::bind(address).await.with_context(|| {
            format!("the simulator cannot listen on {address} (port 0 takes any free port)")
        })?;
        let shared = Arc::new(SharedState {
            origin: origin_of(listener.local_addr()?),
            signer: Signer::new()?,
            token_lifetime: options.token_lifetime.unwrap_or(TOKEN_LIFETIME),
            idle_limit: options.idle_limit.unwrap_or(IDLE_LIMIT),
            delay: options.delay,
            backend: Mutex::new(Backend::new(options.mutants.clone())),
            rehearsal: Mutex::default(),
            grants: Mutex::default(),
        });
        let actors = shared.ready_actors(&options.mutants)?;

        let service = routes::router(shared.clone());
        let service = service.into_make_service_with_connect_info::<routes::Connection>();
        let (running, dropped) = oneshot::channel();
        let server =
            axum::serve(listener, service).with_graceful_shutdown(async { drop(dropped.await) });
        tokio::spawn(server.into_future());
        Ok(Self {
            actors,
            shared,
            _running: running,
        })
    }

    /// Returns the base URL of the Consent service, which ends in `/consent/v2` without a slash.
    pub fn base_url(&self) -> String {
        format!("{}{BASE_PATH}", self.shared.origin)
    }
}

#[cfg(feature = "cli")]
impl Simulator {
    /// Returns the URL of the OpenID issuer that stands in for I.AM Connect.
    pub fn issuer(&self) -> String {
        login::issuer_for_people(&self.shared.origin)
    }

    pub fn control_url(&self) -> String {
        format!("{}{CONTROL_PATH}", self.shared.origin)
    }

    /// Returns the state that the patient is truly in, whatever a fault would show in an answer.
    pub fn state_of(&self, patient: &Ssin) -> crate::consent::model::State {
        let mut backend = self.shared.backend.lock();
        backend.patients.record(patient.as_str()).state
    }
}

impl SharedState {
    fn ready_actors(&self, mutants: &[&Mutant]) -> anyhow::Result<Vec<ReadyActor>> {
        let yesterday = Timestamp::now() - SignedDuration::from_hours(24);
        let ssin_of = |patient: &ReadyPatient| Ssin::parse(patient.ssin).ok();
        let mut actors = Vec::new();
        for identity in &IDENTITIES {
            let mut claims = identity.claims();
            for mutant in mutants {
                (mutant.edit_claims)(&mut claims);
            }
            let expired = || self.token(identity.claims(), yesterday, TOKEN_LIFETIME);
            actors.push(ReadyActor {
                name: identity.actor,
                description: identity.description,
                patient: identity.patient.as_ref().and_then(ssin_of),
                token: Some(self.lasting_token(claims)?),
                expired_token: (identity.actor == "citizen").then(expired).transpose()?,
            });
        }
        actors.push(ReadyActor {
            name: "bystander",
            description: "a patient for whom nobody has a token",
            patient: ssin_of(&BYSTANDER),
            token: None,
            expired_token: None,
        });
        Ok(actors)
    }

    fn lasting_token(&self, claims: Value) -> anyhow::Result<String> {
        self.token(claims, Timestamp::now(), Duration::from_hours(365 * 24))
    }

    fn token(&self, claims: Value, issued: Timestamp, life: Duration) -> anyhow::Result<String> {
        let issuer = login::issuer_for_people(&self.origin);
        self.signer.sign(claims, &issuer, issued, life)
    }
}

/// Returns the HTTP origin at which a client reaches a listener. An unspecified address such as
/// `0.0.0.0` cannot be called, so loopback replaces it.
pub fn origin_of(mut address: SocketAddr) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
    }
    format!("http://{address}")
}

/// The decoded parameters of a query string or a form body, by name.
type Parameters = HashMap<String, String>;

/// Decodes a query string or a form body. If a name is repeated, its last value counts.
fn parse_form(encoded: &[u8]) -> Parameters {
    url::form_urlencoded::parse(encoded).into_owned().collect()
}

fn random_id() -> String {
    format!("{:032x}", fastrand::u128(..))
}
