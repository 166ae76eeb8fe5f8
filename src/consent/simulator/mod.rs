//! Simulates the Consent service on loopback, with its named faults and lawful variants.
//!
//! `routes` turns an HTTP request into a `ServiceRequest`, and `service` answers it as the cookbook
//! says. `backend` wraps `service` in the active faults and variants, whose catalogue is `mutants`.
//! `login` stands in for I.AM Connect, and `control` lets a test stage answers and set up patients.
//! `script` plays and records the scenarios of `client`.
//! `server` accepts the connections, and `cors` decides which web pages may call.

mod address;
mod answer;
mod backend;
mod card;
#[cfg(feature = "cli")]
pub mod certificates;
mod control;
mod cors;
mod identities;
mod login;
pub mod mutants;
mod patients;
mod refusal;
mod request;
mod routes;
mod rules;
mod script;
mod server;
mod service;
mod spelling;
mod tokens;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use serde_json::Value;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

pub use address::WebOrigin;
pub use control::StagedError;
pub use patients::{Author, MAX_ENTRIES, PatientRecord};
pub use request::Profile;
pub use rules::BRUSSELS;
pub use script::{Delivery, Disturbance, Recorded, Recording, Script};
pub use server::Server;
pub use tokens::credentials;
#[cfg(feature = "cli")]
pub use {
    address::{CALLED_ORIGIN_HEADER, origin_of},
    control::{CONTROL_PATH, REHEARSED_HEADER},
    cors::is_preflight,
    login::{LOGIN_PATH, issuer_for_people},
    request::TokenStatus,
};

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
    /// The certificate for HTTPS. `None` means plain HTTP.
    pub tls: Option<Arc<rustls::ServerConfig>>,
    /// The origin to name in tokens and links. `None` means the one that each caller used.
    pub public_origin: Option<WebOrigin>,
    /// The web pages that may call, beside those on loopback.
    pub cors_origins: Vec<WebOrigin>,
    /// The only actor that the login page offers. `None` offers all of them.
    pub sole_actor: Option<&'static str>,
}

/// A running simulator. Dropping it stops the server.
pub struct Simulator {
    pub actors: Vec<ReadyActor>,
    shared: Arc<SharedState>,
    server: JoinSet<()>,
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
    address: address::Address,
    cors_origins: Vec<WebOrigin>,
    sole_actor: Option<&'static str>,
    signer: Signer,
    token_lifetime: Duration,
    idle_limit: Duration,
    delay: Duration,
    backend: Mutex<Backend>,
    control: Mutex<control::Control>,
    grants: Mutex<login::Grants>,
    /// The script of a scenario's current call.
    recording: Mutex<Option<Arc<Recording>>>,
}

impl Simulator {
    /// Binds the address, and serves requests in a background task.
    pub async fn start(options: Options) -> anyhow::Result<Self> {
        let (mut simulator, server) = Self::bind(options).await?;
        simulator.server.spawn(server.serve());
        Ok(simulator)
    }

    /// Binds the address, and leaves the serving to the caller, who may add routes first.
    pub async fn bind(options: Options) -> anyhow::Result<(Self, Server)> {
        let address = options.listen.unwrap_or((Ipv4Addr::LOCALHOST, 0).into());
        let listener = TcpListener::bind(address).await.with_context(|| {
            format!("the simulator cannot listen on {address} (port 0 takes any free port)")
        })?;
        let (own, is_https) = (listener.local_addr()?, options.tls.is_some());
        let shared = Arc::new(SharedState {
            address: address::Address::new(own, is_https, options.public_origin),
            cors_origins: options.cors_origins,
            sole_actor: options.sole_actor,
            signer: Signer::new()?,
            token_lifetime: options.token_lifetime.unwrap_or(TOKEN_LIFETIME),
            idle_limit: options.idle_limit.unwrap_or(IDLE_LIMIT),
            delay: options.delay,
            backend: Mutex::new(Backend::new(options.mutants.clone())),
            control: Mutex::default(),
            grants: Mutex::default(),
            recording: Mutex::default(),
        });
        let actors = shared.ready_actors(&shared.address.origin, &options.mutants)?;

        let server = Server {
            listener,
            tls: options.tls,
            router: routes::router(shared.clone()),
        };
        let simulator = Self {
            actors,
            shared,
            server: JoinSet::new(),
        };
        Ok((simulator, server))
    }

    /// Returns the base URL of the Consent service, which ends in `/consent/v2` without a slash.
    pub fn base_url(&self) -> String {
        format!("{}{BASE_PATH}", self.shared.address.origin)
    }
}

#[cfg(feature = "cli")]
impl Simulator {
    pub fn origin(&self) -> &str {
        &self.shared.address.origin
    }

    /// Returns the URL of the OpenID issuer that stands in for I.AM Connect.
    pub fn issuer(&self) -> String {
        issuer_for_people(&self.shared.address.origin)
    }

    pub fn control_url(&self) -> String {
        format!("{}{CONTROL_PATH}", self.shared.address.origin)
    }

    /// Returns the actors, with tokens for callers who reach the simulator at another origin.
    pub fn actors_at(&self, origin: &str) -> anyhow::Result<Vec<ReadyActor>> {
        self.shared.ready_actors(origin, &[])
    }

    /// Checks the value of an `Authorization` header, as the service would.
    pub fn token_status(&self, authorization: &str) -> TokenStatus {
        self.shared.signer.read(authorization)
    }

    /// Returns whether the request comes from a web page that may not call.
    pub fn refuses_origin(&self, request: &axum::extract::Request) -> bool {
        cors::Page::behind(request, &self.shared.cors_origins).is_some_and(|page| !page.is_allowed)
    }

    /// Ends the script that is being played, so that every request gets the service's own answer.
    pub fn stop_playing(&self) {
        self.shared.backend.lock().set_mutants(Vec::new());
        *self.shared.recording.lock() = None;
    }

    /// Returns the state that the patient is truly in, whatever a fault would show in an answer.
    pub fn state_of(&self, patient: &Ssin) -> crate::consent::model::State {
        let mut backend = self.shared.backend.lock();
        backend.patients.record(patient.as_str()).state
    }
}

impl SharedState {
    fn ready_actors(&self, origin: &str, mutants: &[&Mutant]) -> anyhow::Result<Vec<ReadyActor>> {
        let issuer = login::issuer_for_people(origin);
        let yesterday = Timestamp::now() - SignedDuration::from_hours(24);
        let ssin_of = |patient: &ReadyPatient| Ssin::parse(patient.ssin).ok();
        let mut actors = Vec::new();
        for identity in &IDENTITIES {
            let mut claims = identity.claims();
            for mutant in mutants {
                (mutant.edit_claims)(&mut claims);
            }
            let expired = || {
                self.signer
                    .sign(identity.claims(), &issuer, yesterday, TOKEN_LIFETIME)
            };
            actors.push(ReadyActor {
                name: identity.actor,
                description: identity.description,
                patient: identity.patient.as_ref().and_then(ssin_of),
                token: Some(self.lasting_token(claims, origin)?),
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

    fn lasting_token(&self, claims: Value, origin: &str) -> anyhow::Result<String> {
        let (issuer, year) = (
            login::issuer_for_people(origin),
            Duration::from_hours(365 * 24),
        );
        self.signer.sign(claims, &issuer, Timestamp::now(), year)
    }
}

/// The decoded parameters of a query string or a form body, in their order.
struct Parameters(Vec<(String, String)>);

impl Parameters {
    fn parse(encoded: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(encoded).into_owned().collect())
    }

    fn in_query(uri: &http::Uri) -> Self {
        Self::parse(uri.query().unwrap_or_default().as_bytes())
    }

    fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        let named = self.0.iter().filter(move |(key, _)| key == name);
        named.map(|(_, value)| value.as_str())
    }

    /// Returns a parameter's value. If its name is repeated, the last value counts.
    fn get(&self, name: &str) -> Option<&str> {
        self.all(name).last()
    }
}

fn random_id() -> String {
    format!("{:032x}", fastrand::u128(..))
}
