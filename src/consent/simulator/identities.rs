//! Defines the test identities: one for each actor, with the patient that the actor acts for.
//!
//! Every SSIN here is a documentation number of python-stdnum or belgif/rest-problem-java.

use serde_json::{Value, json};

use super::request::Profile;
use crate::consent::model::State;
use crate::results::sha256;
use crate::results::ssin::Ssin;

/// The audience of an access token, and the key under which its claims list the roles.
pub const BACKEND: &str = "ehealth-consent-backend";
/// Another service of the same realm, whose roles give no access to consents.
pub const OTHER_CLIENT: &str = "another-backend";
pub const REST_ACCESS: &str = "rest-access";
pub const MONITORING: &str = "monitoring";
const SUBJECT_PREFIX: &str = "simulated-";

/// A person or an organisation that the simulator issues tokens to.
pub struct Identity {
    pub actor: &'static str,
    pub description: &'static str,
    pub profile: Profile,
    /// The person's own SSIN. It is empty for an organisation.
    pub ssin: &'static str,
    pub patient: Option<ReadyPatient>,
    roles: &'static [&'static str],
}

/// A patient who exists when the simulator starts.
pub struct ReadyPatient {
    pub ssin: &'static str,
    pub state: State,
    /// How many times the consent was given and revoked before it reached `state`.
    pub revocations: usize,
}

const fn patient(ssin: &'static str, state: State, revocations: usize) -> Option<ReadyPatient> {
    Some(ReadyPatient {
        ssin,
        state,
        revocations,
    })
}

pub static IDENTITIES: [Identity; 8] = [
    Identity {
        actor: "citizen",
        description: "a citizen whose consent is given",
        profile: Profile::Citizen,
        ssin: "85073003328",
        patient: patient("85073003328", State::Given, 1),
        roles: &[REST_ACCESS],
    },
    Identity {
        actor: "parent",
        description: "the parent of a child born in 2017, whose consent is revoked",
        profile: Profile::Parent,
        ssin: "81000003517",
        patient: patient("17073003384", State::Revoked, 1),
        roles: &[REST_ACCESS],
    },
    Identity {
        actor: "mandatary",
        description: "the mandatary of a patient born in 2001, with a BIS number and over 1,500 changes",
        profile: Profile::Mandatary,
        ssin: "00000100195",
        patient: patient("01490700185", State::Given, 800),
        roles: &[REST_ACCESS],
    },
    Identity {
        actor: "newcomer",
        description: "a citizen who never gave a consent",
        profile: Profile::Citizen,
        ssin: "75060898009",
        patient: patient("75060898009", State::NeverGiven, 0),
        roles: &[REST_ACCESS],
    },
    Identity {
        actor: "deceased",
        description: "a patient who gave a consent, and has died",
        profile: Profile::Citizen,
        ssin: "81050003552",
        patient: patient("81050003552", State::Deceased, 0),
        roles: &[REST_ACCESS],
    },
    Identity {
        actor: "outsider",
        description: "a citizen without the rest-access role",
        profile: Profile::Citizen,
        ssin: "98472899765",
        patient: patient("98472899765", State::Given, 0),
        roles: &[],
    },
    Identity {
        actor: "monitor",
        description: "an organisation with the monitoring role",
        profile: Profile::Organization,
        ssin: "",
        patient: None,
        roles: &[MONITORING],
    },
    Identity {
        actor: "professional",
        description: "a physician, whose patient's consent is revoked",
        profile: Profile::Physician,
        ssin: "00003241778",
        patient: patient("75260898052", State::Revoked, 0),
        roles: &[REST_ACCESS],
    },
];

/// The patient for whom nobody has a token.
pub const BYSTANDER: ReadyPatient = ReadyPatient {
    ssin: "00003241778",
    state: State::Given,
    revocations: 0,
};

impl Identity {
    pub fn named(actor: &str) -> Option<&'static Self> {
        IDENTITIES.iter().find(|identity| identity.actor == actor)
    }

    /// Returns the claims of this identity's access token, without the issuer and the times.
    pub fn claims(&self) -> Value {
        self.claims_as(self)
    }

    /// Returns this person's claims with the profile, the patient and the roles of the identity
    /// `role`.
    pub fn claims_as(&self, role: &Self) -> Value {
        let patient = role.patient.as_ref().map(|patient| patient.ssin);
        claims(self.actor, role.profile, self.ssin, patient, role.roles)
    }
}

/// Whoever a token is for.
#[derive(Clone)]
pub enum Person {
    Actor(&'static Identity),
    /// A patient who was set up through the control route, and who acts as a citizen.
    Added(Ssin),
}

impl Person {
    /// Returns the person that the claims of a simulator's token name.
    pub fn in_claims(claims: &Value) -> Option<Self> {
        let name = claims["sub"].as_str()?.strip_prefix(SUBJECT_PREFIX)?;
        let added = || Ssin::parse(claims["ssin"].as_str()?).ok().map(Self::Added);
        Identity::named(name).map(Self::Actor).or_else(added)
    }

    /// Returns the name that tells this person from all others, and that `login_hint` takes.
    pub fn username(&self) -> &str {
        match self {
            Self::Actor(identity) => identity.actor,
            Self::Added(ssin) => ssin.as_str(),
        }
    }

    /// Returns the claims of this person's access token, without the issuer and the times.
    pub fn claims(&self) -> Value {
        match self {
            Self::Actor(identity) => identity.claims(),
            Self::Added(ssin) => claims_of(Profile::Citizen, ssin, ssin),
        }
    }

    /// Returns the claims that say who this person is, as in an ID token. The name is plainly not a
    /// real one, such as "Test Citizen".
    pub fn profile(&self) -> Value {
        let mut family_name = match self {
            Self::Actor(identity) => identity.actor.to_owned(),
            Self::Added(_) => "patient".to_owned(),
        };
        if let Some(initial) = family_name.get_mut(..1) {
            initial.make_ascii_uppercase();
        }
        let mut profile = json!({
            "name": format!("Test {family_name}"),
            "given_name": "Test",
            "family_name": family_name,
            "preferred_username": self.username(),
        });
        let claims = self.claims();
        for name in ["sub", "ssin", "profile_option", "patient", "userProfile"] {
            if let Some(value) = claims.get(name) {
                profile[name] = value.clone();
            }
        }
        profile
    }
}

/// Returns the claims with which the person `own` acts for `patient`.
pub fn claims_of(profile: Profile, own: &Ssin, patient: &Ssin) -> Value {
    // Software logs `sub` freely, so it must not hold the SSIN.
    let name = format!("{:.16}", sha256(own.as_str().as_bytes()));
    claims(
        &name,
        profile,
        own.as_str(),
        Some(patient.as_str()),
        &[REST_ACCESS],
    )
}

/// Builds the claims of an access token. I.AM Connect has two layouts, and a client should meet
/// both. So the patient of a parent or a mandatary is listed under `userProfile`, and anyone else's
/// is in `patient.ssin`.
fn claims(name: &str, profile: Profile, own: &str, patient: Option<&str>, roles: &[&str]) -> Value {
    let mut claims = json!({
        "sub": format!("{SUBJECT_PREFIX}{name}"),
        "typ": "Bearer",
        "aud": BACKEND,
        "profile_option": profile,
        "resource_access": { BACKEND: { "roles": roles } },
    });
    let Some(patient) = patient else {
        return claims;
    };
    let patient = json!({ "ssin": patient });
    claims["ssin"] = own.into();
    match profile {
        Profile::Parent => claims["userProfile"] = json!({ "ssin": own, "children": [patient] }),
        Profile::Mandatary => {
            claims["userProfile"] = json!({ "ssin": own, "mandators": [patient] });
        }
        _ => claims["patient"] = patient,
    }
    claims
}
