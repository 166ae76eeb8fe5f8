//! Lets one login serve several actors, by exchanging its token for that of another profile (RFC
//! 8693).

use anyhow::{Context, Result, bail, ensure};

use super::provider::{EXCHANGE_GRANT, Provider};
use super::{Account, Outage};
use crate::results::ssin::Ssin;
use crate::transport::auth::Token;
use crate::transport::auth::claims::{MANDATE_TYPE, RELATIONS};

const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";

impl Account {
    /// Returns a token for `actor`, whose patient is a child or a mandator of the person who logged
    /// in. The token is not saved: an exchange uses nothing up, so each process can ask for its
    /// own.
    pub async fn exchange(&self, actor: &str, patient: &Ssin) -> Result<Token> {
        let (own, name) = (self.token().await?, &self.actor);
        tracing::info!("exchanging the token of `{name}` for one of `{actor}`");
        let exchanged = async {
            let profile = profile_for(&own, actor, patient)
                .with_context(|| format!("the token of `{name}` cannot be exchanged"))?;
            let form = [
                ("grant_type", EXCHANGE_GRANT),
                ("subject_token", own.secret.expose()),
                ("subject_token_type", ACCESS_TOKEN),
                ("requested_token_type", ACCESS_TOKEN),
                (&self.settings.profile_parameter, profile),
                (
                    "audience",
                    self.settings.audience.as_deref().unwrap_or_default(),
                ),
            ];
            let login = Provider::discover(self).await?.grant(&form).await?;
            login.token(&self.redactor)
        };
        let exchanged = exchanged.await.map_err(Outage::mark_repeatable);
        exchanged.map_err(|error| self.redacted(&error))
    }

    /// Returns advice for when an exchange is refused, or gives a token that does not work.
    pub fn exchange_help(&self) -> String {
        format!(
            "ask eHealth whether the client may exchange tokens, whether it needs an `audience`, and which parameter names the profile: `{}` is unconfirmed, and `profile_parameter` in the login of `{}` sets another. Or give this actor a `login:` of its own",
            self.settings.profile_parameter, self.actor
        )
    }
}

/// Finds the profile in the token's `may_act` that acts for `patient`. The relation must fit the
/// actor: the cases of `parent` expect a parent as the author, so a mandate for the same child will
/// not do.
fn profile_for<'a>(token: &'a Token, actor: &str, patient: &Ssin) -> Result<&'a str> {
    const HELP: &str =
        "correct `patient`, log in as the right person, or give this actor a `login:` of its own";
    let needed = RELATIONS.into_iter().find(|kind| kind.actor == actor);
    let mut listed = token.claims.may_act_for();
    ensure!(
        !listed.is_empty(),
        "it has no `may_act` with a child or a mandator; {HELP}"
    );
    listed.retain(|person| person.ssin == patient.as_str());
    listed.retain(|person| needed.is_none_or(|relation| relation == person.relation));
    ensure!(
        !listed.is_empty(),
        "its `may_act` does not list the patient of `{actor}` as a {}; {HELP}",
        needed.map_or("child or mandator", |relation| relation.noun)
    );
    match listed.iter().find(|person| person.covers_consent) {
        Some(person) => Ok(person.profile),
        None => bail!(
            "its mandate for the patient of `{actor}` is not of the type {MANDATE_TYPE}; {HELP}"
        ),
    }
}
