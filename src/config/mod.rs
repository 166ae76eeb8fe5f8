//! The configuration, the command line and the variables into a `Target`.

mod address;
mod exchange;
mod file;
mod locate;
pub mod login;
mod token;

use std::path::PathBuf;
use std::time::Duration;

use indexmap::IndexMap;

pub use address::{BaseUrl, RequestUrlError, environment_of, is_ehealth, is_loopback};
pub use file::{ConfigFile, check_contact, check_software, parse_patient};
pub use locate::{Choice, DEFAULT_FILE, secret_variable, state_folder, variable};
pub use login::Login;
pub use token::{CommandLine, Secret, TokenSource};

use crate::input::Span;
use crate::results::{Partner, Redactor, Waiver};
use crate::ssin::Ssin;

/// Requests a second beyond loopback: acceptance is shared with other partners.
pub const GENTLE_RATE: f64 = 5.0;
/// The one actor that needs no token: a test patient whom the others must not be able to read.
pub const BYSTANDER: &str = "bystander";
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const DEFAULT_SETTLING_TIME: Duration = Duration::from_secs(5);

/// Where requests go, on whose behalf, and within which limits.
#[derive(Clone, Debug)]
pub struct Target {
    pub base_url: BaseUrl,
    pub partner: Option<Partner>,
    pub actors: IndexMap<String, Actor>,
    pub vars: IndexMap<String, String>,
    pub waivers: Vec<Waiver>,
    /// The service's Swagger or OpenAPI file.
    pub openapi: Option<PathBuf>,
    pub network: Network,
    /// Requests a second; `None` is as fast as the target answers.
    pub rate: Option<f64>,
    /// How long a change may take to show in a read.
    pub settling_time: Duration,
    /// Permits reads on production.
    pub allow_production: bool,
}

/// A token, and the patient it speaks for.
#[derive(Clone, Debug)]
pub struct Actor {
    pub patient: Option<Ssin>,
    /// `None` for [`BYSTANDER`], whose patient is never written to.
    pub token: Option<TokenSource>,
    /// A token of this actor that has expired.
    pub expired: Option<TokenSource>,
    /// The actor's name in the configuration.
    pub span: Option<Span>,
}

/// What holds for every connection, to the target and to the identity provider.
#[derive(Clone, Debug)]
pub struct Network {
    /// For a whole exchange.
    pub timeout: Duration,
    /// Permits credentials over plain http beyond loopback.
    pub allow_plain_http: bool,
    pub ca_files: Vec<PathBuf>,
    /// PEM. It holds the key too, unless `client_key` is set.
    pub client_certificate: Option<PathBuf>,
    pub client_key: Option<PathBuf>,
}

impl Target {
    /// A target with no actors and the default limits.
    pub fn new(base_url: BaseUrl) -> Self {
        Self {
            rate: (!is_loopback(base_url.url())).then_some(GENTLE_RATE),
            base_url,
            partner: None,
            actors: IndexMap::new(),
            vars: IndexMap::new(),
            waivers: Vec::new(),
            openapi: None,
            network: Network::default(),
            settling_time: DEFAULT_SETTLING_TIME,
            allow_production: false,
        }
    }

    /// Two `name/version` parts (cookbook §5.1.2). eHealth's connector allows no hyphen in a name.
    pub fn user_agent(&self) -> String {
        let software = self.partner.as_ref().map_or("unnamed/0", |it| &it.software);
        format!("{software} consentcheck/{}", env!("CARGO_PKG_VERSION"))
    }

    /// Each actor that has a patient, with that patient.
    pub fn patients(&self) -> impl Iterator<Item = (&str, &Ssin)> {
        let actors = self.actors.iter();
        actors.filter_map(|(name, actor)| Some((name.as_str(), actor.patient.as_ref()?)))
    }

    pub fn patient_of(&self, actor: &str) -> Option<&Ssin> {
        self.actors.get(actor)?.patient.as_ref()
    }

    pub fn has_token(&self, actor: &str) -> bool {
        self.actors.get(actor).is_some_and(|it| it.token.is_some())
    }

    /// A redactor that knows this target's patients.
    pub fn redactor(&self, show_ssins: bool) -> Redactor {
        let redactor = Redactor::new(show_ssins);
        self.patients()
            .for_each(|(actor, ssin)| redactor.add_patient(actor, ssin.as_str()));
        redactor
    }
}

impl Actor {
    pub fn new(patient: Option<Ssin>, token: Option<TokenSource>) -> Self {
        Self {
            patient,
            token,
            expired: None,
            span: None,
        }
    }
}

impl Default for Network {
    fn default() -> Self {
        Self {
            timeout: DEFAULT_TIMEOUT,
            allow_plain_http: false,
            ca_files: Vec::new(),
            client_certificate: None,
            client_key: None,
        }
    }
}
