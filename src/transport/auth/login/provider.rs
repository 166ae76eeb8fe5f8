//! Talks to the identity provider: reads its discovery document, and calls its token endpoint.

use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderValue, Method};
use serde::Deserialize;
use serde_json::Value;
use url::{Url, form_urlencoded};

use super::credentials::{Credentials, assertion_claims};
use super::{Account, Outage, SavedLogin};
use crate::results::{Environment, FORM};
use crate::transport::auth::claims::items;
use crate::transport::config::{Secret, Target, environment_of};
use crate::transport::http::{
    Connection, HttpRequest, HttpResponse, Transport, check_encrypted, usual_headers,
};
use crate::transport::{jwt, retry};

pub const EXCHANGE_GRANT: &str = "urn:ietf:params:oauth:grant-type:token-exchange";

const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
const MAX_QUOTE_CHARS: usize = 300;

/// The identity provider of one account, once its discovery document has been read.
pub struct Provider<'a> {
    account: &'a Account,
    credentials: Credentials,
    pub metadata: DiscoveryDocument,
}

#[derive(Deserialize)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub struct DiscoveryDocument {
    /// The issuer as the provider spells it, which its tokens and redirects must match.
    pub issuer: String,
    pub authorization_endpoint: Option<String>,
    token_endpoint: String,
    #[serde(default)]
    token_endpoint_auth_methods_supported: Vec<String>,
    /// The provider sets this if each redirect has an `iss` parameter (RFC 9207).
    pub authorization_response_iss_parameter_supported: Option<bool>,
}

/// Fails if no request may go to this address of the provider, because it is production or is not
/// encrypted. Every address is checked before it is used.
pub fn check_address(target: &Target, url: &Url) -> Result<()> {
    ensure!(
        environment_of(url) != Environment::Production || target.allow_production,
        "{url} is eHealth's production environment, where real people log in; use the issuer on api-acpt.ehealth.fgov.be, or pass --allow-production"
    );
    ensure!(
        matches!(url.scheme(), "http" | "https"),
        "{url} is not a web address"
    );
    check_encrypted(&target.network, url)
}

impl<'a> Provider<'a> {
    /// Fetches the discovery document, and checks that it belongs to the configured issuer.
    pub async fn discover(account: &'a Account) -> Result<Self> {
        const HELP: &str = "check `issuer` in the configuration";
        let credentials = Credentials::load(&account.settings, &account.redactor)?;
        let issuer = account.settings.issuer.as_str().trim_end_matches('/');
        let url = Url::parse(&format!("{issuer}/.well-known/openid-configuration"))?;
        let sent = send(account, Method::GET, &url, |_| Ok(())).await;
        let (answer, _) = sent.map_err(Outage::mark_repeatable)?;
        let status = answer.status;
        let document = serde_json::from_str::<DiscoveryDocument>(&answer.record().body);
        let metadata = match document {
            Ok(metadata) if status == 200 => metadata,
            // An issuer that has given a login is spelt correctly.
            _ if Outage::is_status(status) || matches!(account.saved(), Ok(Some(_))) => {
                let outage = Outage::of_answer(&url, &answer, "without its discovery document");
                return Err(Outage::mark_repeatable(outage.into()));
            }
            _ if status == 200 => {
                bail!("{url} is no OpenID discovery document; {HELP}, and your proxy")
            }
            _ => bail!("{url} answered {status}; {HELP}"),
        };
        let named = Url::parse(&metadata.issuer);
        ensure!(
            named.is_ok_and(|url| url.as_str().trim_end_matches('/') == issuer),
            "the provider at {issuer} calls itself {}; {HELP}",
            account.quote(&metadata.issuer)
        );
        Ok(Self {
            account,
            credentials,
            metadata,
        })
    }

    /// Returns the claims of the login's ID token, if it has one. Fails if the token is not from
    /// this provider or not for this client (OpenID Connect Core §3.1.3.7).
    ///
    /// The signature is not checked, because the token comes straight from the provider. Its times
    /// are not checked either, since that would only compare two clocks.
    pub fn id_claims(&self, login: &SavedLogin) -> Result<Option<Value>> {
        let Some(token) = &login.id_token else {
            return Ok(None);
        };
        let (issuer, client_id) = (&*self.metadata.issuer, &*self.account.settings.client_id);
        let claims = jwt::unverified_claims(token).context(
        "the provider's `id_token` is no readable JWT; register the client for signed ID tokens that are not encrypted",
    )?;
        ensure!(
            claims["iss"] == issuer,
            "the ID token's `iss` is missing, or is not {issuer}; check `issuer`"
        );
        ensure!(
            items(&claims["aud"]).any(|audience| audience == client_id),
            "the ID token's `aud` is missing, or does not name the client {client_id}; check `client_id`"
        );
        ensure!(
            claims["azp"].is_null() || claims["azp"] == client_id,
            "the ID token's `azp` names another client than {client_id}; check `client_id`"
        );
        Ok(Some(claims))
    }

    /// Sends `form` to the token endpoint, and returns the tokens that it grants. Fields with an
    /// empty value are left out.
    pub async fn grant(&self, form: &[(&str, &str)]) -> Result<SavedLogin> {
        let url = self.endpoint(&self.metadata.token_endpoint)?;
        let add_form = |request: &mut _| self.add_form(request, form);
        let (answer, sent_at) = send(self.account, Method::POST, &url, add_form).await?;
        let body: Value = serde_json::from_str(&answer.record().body).unwrap_or_default();
        let login = SavedLogin::from_token_response(&body, sent_at, &self.account.redactor);
        let (code, description) = (body["error"].as_str(), body["error_description"].as_str());
        let is_outage = Outage::is_status(answer.status)
            || matches!(code, Some("server_error" | "temporarily_unavailable"));
        let detail = match code {
            Some(code) if is_outage => format!("({})", self.account.quote_error(code, description)),
            Some(code) => {
                let is_exchange = form.contains(&("grant_type", EXCHANGE_GRANT));
                bail!(self.account.explain_error(code, description, is_exchange))
            }
            None if answer.status == 200 && body.is_object() => {
                return self.check_token_type(&body).map(|()| login);
            }
            None => "without a token".to_owned(),
        };
        Err(Outage::of_answer(&url, &answer, &detail).into())
    }

    /// Fails unless the token is a bearer token. A client must not use a token of a type that it
    /// does not know (RFC 6749 §7.1).
    fn check_token_type(&self, answer: &Value) -> Result<()> {
        const HELP: &str =
            "the Consent service takes Bearer tokens, so have the client registered for those";
        match answer["token_type"].as_str() {
            Some(kind) if kind.eq_ignore_ascii_case("bearer") => Ok(()),
            Some(kind) => bail!(
                "the provider gave a token whose `token_type` is {}; {HELP}",
                self.account.quote(kind)
            ),
            None => bail!("the provider's answer has no `token_type`; {HELP}"),
        }
    }

    /// Parses an address from the discovery document, and fails if no request may go there.
    pub fn endpoint(&self, text: &str) -> Result<Url> {
        let url = Url::parse(text).context("the provider names an endpoint that is no URL")?;
        check_address(&self.account.target, &url)?;
        Ok(url)
    }

    /// Puts `fields` and the client's credentials in a request to the token endpoint.
    fn add_form(&self, request: &mut HttpRequest, fields: &[(&str, &str)]) -> Result<()> {
        let (client_id, redactor) = (&self.account.settings.client_id, &self.account.redactor);
        let mut form = form_urlencoded::Serializer::new(String::new());
        form.extend_pairs(fields.iter().filter(|(_, value)| !value.is_empty()));
        form.append_pair("client_id", client_id);
        let methods = &self.metadata.token_endpoint_auth_methods_supported;
        let takes = |name: &str| methods.iter().any(|method| method == name);
        let wants_secret_in_form = takes("client_secret_post") && !takes("client_secret_basic");
        match &self.credentials {
            Credentials::Public => {}
            Credentials::Secret(secret) if wants_secret_in_form => {
                form.append_pair("client_secret", secret.expose());
            }
            Credentials::Secret(secret) => {
                let pair = basic_pair(client_id, secret);
                redactor.add_secret(&pair);
                let value = format!("Basic {pair}").try_into()?;
                request.headers.insert(AUTHORIZATION, value);
            }
            Credentials::Key(key, key_id) => {
                let claims = assertion_claims(client_id, &self.metadata.issuer)?;
                let assertion = jwt::sign(key, key_id.as_deref(), &claims)?;
                redactor.add_secret(&assertion);
                form.append_pair("client_assertion_type", ASSERTION_TYPE);
                form.append_pair("client_assertion", &assertion);
            }
        }
        let kind = HeaderValue::from_static(FORM);
        request.headers.insert(CONTENT_TYPE, kind);
        request.body = form.finish().into();
        Ok(())
    }
}

impl Account {
    /// Returns a message with a remedy for an error response of RFC 6749 §4.1.2.1 or §5.2.
    pub(super) fn explain_error(
        &self,
        code: &str,
        description: Option<&str>,
        is_exchange: bool,
    ) -> String {
        let help = match code {
            "server_error" | "temporarily_unavailable" => "try again later".to_owned(),
            _ if is_exchange => self.exchange_help(),
            "invalid_grant" => format!("the login has expired or was used up; {}", self.renewal_help()),
            "invalid_client" | "unauthorized_client" => {
                "check `client_id`, `grant` and `key` or `client_secret` against the client's registration, and this machine's clock".to_owned()
            }
            "invalid_scope" => "check `scopes` against the client's registration".to_owned(),
            "access_denied" => "log in again, and grant the access".to_owned(),
            _ => "check `login:` against the client's registration".to_owned(),
        };
        let words = self.quote_error(code, description);
        format!("the identity provider refused ({words}); {help}")
    }

    fn quote_error(&self, code: &str, description: Option<&str>) -> String {
        self.quote(&description.map_or(code.to_owned(), |text| format!("{code}: {text}")))
    }

    /// Makes a text from the provider safe to print. The text is redacted before it is shortened,
    /// because the redactor would not recognise half a secret.
    pub(super) fn quote(&self, text: &str) -> String {
        let text = self.redactor.text(text).replace(char::is_control, " ");
        text.chars().take(MAX_QUOTE_CHARS).collect()
    }
}

/// Returns the credentials for HTTP Basic authentication. RFC 6749 §2.3.1 has both halves
/// form-encoded first.
fn basic_pair(client_id: &str, secret: &Secret) -> String {
    let encoded = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect();
    let halves: [String; 2] = [client_id, secret.expose()].map(encoded);
    BASE64_STANDARD.encode(halves.join(":"))
}

/// Sends a request, with retries, and returns the response and the time at which the last attempt
/// left. Each attempt calls `complete` again, because a client assertion works only once.
async fn send(
    account: &Account,
    method: Method,
    url: &Url,
    complete: impl Fn(&mut HttpRequest) -> Result<()>,
) -> Result<(HttpResponse, jiff::Timestamp)> {
    check_address(&account.target, url)?;
    let transport = Transport::new(&account.target.network, url)?;
    let mut attempts = 0;
    loop {
        attempts += 1;
        let mut request = HttpRequest::new(method.clone(), url.clone());
        request.headers = usual_headers(&account.target, "application/json")?;
        complete(&mut request)?;
        // Headers and bodies are never logged here, because they hold tokens that the redactor does not know yet.
        let subject = format!("{method} {}", account.redactor.text(url.as_str()));
        tracing::info!("> {subject}");
        let attempt = transport.send(&request, Connection::Fresh).await;
        match &attempt.outcome {
            Ok(response) => tracing::info!("< {} for {subject}", response.status),
            Err(_) => tracing::info!("< no response for {subject}"),
        }
        let Some(pause) = retry::for_provider(&attempt, attempts, request.is_write()) else {
            let answer = attempt.outcome.map_err(|error| Outage::of_error(&error))?;
            return Ok((answer, attempt.started_at));
        };
        tracing::info!("waiting {pause:.1?} to retry the request to the identity provider");
        tokio::time::sleep(pause).await;
    }
}
