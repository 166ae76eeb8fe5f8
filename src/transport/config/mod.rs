//! Turns the configuration file, the command line and the environment variables into a [`Target`].

mod address;
mod file;
mod locate;
#[allow(
    rustdoc::bare_urls,
    reason = "the doc comments in `record!` are also the text of the schema"
)]
pub mod login;
mod token;
mod values;

use std::path::PathBuf;
use std::time::Duration;

use indexmap::IndexMap;

pub use address::{BaseUrl, environment_of, is_ehealth, is_loopback};
pub use file::{Tester, check_contact};
pub use locate::{TargetSelector, describe_secret_variable, state_folder, variable};
pub use login::LoginSettings;
pub use token::{CommandLine, Secret, TokenSource};
#[cfg(feature = "cli")]
pub use {
    file::{ConfigFile, NoTarget, check_software, parse_patient},
    locate::{DEFAULT_FILE, DEFAULT_FILES},
    values::non_blank,
};

use crate::input::Span;
use crate::results::ssin::Ssin;
use crate::results::{Partner, Redactor, Waiver};

/// The default number of requests a second to a target beyond loopback. It is low because other
/// partners share the acceptance environment.
pub const GENTLE_RATE: f64 = 5.0;
/// The name of the only actor that needs no token. It stands for a test patient whom the other
/// actors must not be able to read.
pub const BYSTANDER: &str = "bystander";

/// The service under test: where requests go, on whose behalf, and within which limits.
#[derive(Clone, Debug)]
pub struct Target {
    pub base_url: BaseUrl,
    pub partner: Option<Partner>,
    pub actors: IndexMap<String, Actor>,
    /// The values that the user gave for the suite's variables.
    pub vars: IndexMap<String, String>,
    pub waivers: Vec<Waiver>,
    /// The path of the service's Swagger or OpenAPI file.
    pub openapi: Option<PathBuf>,
    pub network: Network,
    /// The most requests a second. With `None`, requests go as fast as the target answers.
    pub rate: Option<f64>,
    /// A change may take this long to show in a read.
    pub settling_time: Duration,
    /// The longest wait for a service that is unavailable, or that asks for a pause.
    pub outage_time: Duration,
    /// Whether reads may go to eHealth's production environment. Writes never may.
    pub allow_production: bool,
}

/// Someone on whose behalf cases call the service: a source of tokens, and the patient that they
/// are for.
#[derive(Clone, Debug, Default)]
pub struct Actor {
    pub patient: Option<Ssin>,
    /// Only [`BYSTANDER`] may lack a token, and its patient is then never written to.
    pub token: Option<TokenSource>,
    /// The source of an expired token of this actor, for the cases that expect it to be refused.
    pub expired: Option<TokenSource>,
    /// Where the configuration file names this actor, for error messages.
    pub span: Option<Span>,
}

/// The settings that apply to every connection, both to the target and to the identity provider.
#[derive(Clone, Debug, Default)]
pub struct Network {
    /// The time allowed for a whole exchange.
    pub timeout: Duration,
    /// Whether credentials may travel over plain http beyond loopback.
    pub allow_plain_http: bool,
    /// Files with certificates to trust beside those of the system.
    pub ca_files: Vec<PathBuf>,
    /// A PEM file with the client's certificate chain. It holds the key too, unless `client_key` is
    /// set.
    pub client_certificate: Option<PathBuf>,
    pub client_key: Option<PathBuf>,
}

impl Target {
    /// Returns a target with no actors and the default limits.
    pub fn new(base_url: BaseUrl) -> Self {
        Self {
            rate: (!is_loopback(base_url.url())).then_some(GENTLE_RATE),
            base_url,
            partner: None,
            actors: IndexMap::new(),
            vars: IndexMap::new(),
            waivers: Vec::new(),
            openapi: None,
            network: Network {
                timeout: Duration::from_secs(30),
                ..Network::default()
            },
            settling_time: Duration::from_secs(5),
            // This outlasts a deployment of a minute, and a `Retry-After` of a minute.
            outage_time: Duration::from_secs(70),
            allow_production: false,
        }
    }

    /// Returns the `User-Agent`, which has two `name/version` parts (cookbook §5.1.2). Our own name
    /// has no hyphen there, because eHealth's connector allows none.
    pub fn user_agent(&self) -> String {
        let partner = self.partner.as_ref();
        let software = partner.map_or("unnamed/0", |partner| &partner.software);
        format!("{software} consentcheck/{}", env!("CARGO_PKG_VERSION"))
    }

    /// Returns each patient with the name of its actor.
    pub fn patients(&self) -> impl Iterator<Item = (&str, &Ssin)> {
        let actors = self.actors.iter();
        actors.filter_map(|(name, actor)| Some((name.as_str(), actor.patient.as_ref()?)))
    }

    pub fn patient_of(&self, actor: &str) -> Option<&Ssin> {
        self.actors.get(actor)?.patient.as_ref()
    }

    pub fn has_token(&self, actor: &str) -> bool {
        matches!(self.actors.get(actor), Some(Actor { token: Some(_), .. }))
    }

    /// Returns a redactor that knows this target's patients.
    pub fn redactor(&self, show_ssins: bool) -> Redactor {
        let redactor = Redactor::new(show_ssins);
        for (actor, ssin) in self.patients() {
            redactor.add_patient(actor, ssin.as_str());
        }
        redactor
    }
}
