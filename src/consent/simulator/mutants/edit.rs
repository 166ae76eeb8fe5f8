//! Holds the helpers with which mutants inspect and edit a request or an answer.

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::consent::model::Operation;
use crate::consent::simulator::answer::{Body, ServiceAnswer};
use crate::consent::simulator::identities::{OTHER_CLIENT, REST_ACCESS};
use crate::consent::simulator::patients::HistoryEntry;
use crate::consent::simulator::refusal::Refusal;
use crate::consent::simulator::request::{Caller, Profile, ServiceRequest, TokenStatus};
use crate::suite::Forgery;

impl ServiceRequest {
    pub fn is_read(&self) -> bool {
        self.is(Operation::Consult) || self.is(Operation::History)
    }

    pub fn is_by(&self, profile: Profile) -> bool {
        self.caller()
            .is_some_and(|caller| caller.profile == profile)
    }

    pub fn lacks_token(&self) -> bool {
        matches!(self.token, TokenStatus::Missing)
    }

    pub fn has_garbage_token(&self) -> bool {
        matches!(self.token, TokenStatus::Unreadable)
    }

    pub fn forgery(&self) -> Option<Forgery> {
        match self.token {
            TokenStatus::Forged(_, forgery) => Some(forgery),
            _ => None,
        }
    }

    /// Takes a forged or expired token for genuine.
    pub fn trust_claims(&mut self) {
        if let TokenStatus::Forged(caller, _) | TokenStatus::Expired(caller) = &self.token {
            self.token = TokenStatus::Genuine(caller.clone());
        }
    }

    /// Replaces the token with a genuine one of the patient in the path.
    pub fn authenticate_as_patient(&mut self) {
        self.token = TokenStatus::Genuine(Caller {
            profile: Profile::Citizen,
            ssin: self.ssin.clone(),
            patient: self.ssin.clone(),
            rest_access: true,
            rest_access_elsewhere: false,
            monitoring: false,
        });
    }

    /// Lets a request without a token in, as the patient in the path.
    pub fn skip_token_check(&mut self) {
        if self.lacks_token() {
            self.authenticate_as_patient();
        }
    }

    pub fn skip_role_check(&mut self) {
        self.edit_caller(|caller| caller.rest_access = true);
    }

    /// Makes the patient in the path the token's patient.
    pub fn skip_patient_check(&mut self) {
        let asked = self.ssin.clone();
        self.edit_caller(|caller| caller.patient = asked);
    }

    /// Takes the `rest-access` role from a caller with this profile.
    pub fn forbid(&mut self, profile: Profile) {
        self.edit_caller(|caller| caller.rest_access &= caller.profile != profile);
    }

    /// Edits the caller if the token is genuine.
    pub fn edit_caller(&mut self, edit: impl FnOnce(&mut Caller)) {
        if let TokenStatus::Genuine(caller) = &mut self.token {
            edit(caller);
        }
    }

    pub fn page_size_number(&self) -> Option<i64> {
        self.page_size.as_ref()?.parse().ok()
    }
}

impl ServiceAnswer {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub fn has_code(&self, code: &str) -> bool {
        self.code() == Some(code)
    }

    pub fn is_denial(&self) -> bool {
        matches!(self.status, 401 | 403)
    }

    pub fn not_found() -> Self {
        Self::refusal(Refusal::NotFound)
    }

    pub fn edit_json(&mut self, edit: impl FnOnce(&mut Value)) {
        if let Body::History(entries) = &self.body {
            self.body = Body::Json(serde_json::to_value(entries).unwrap_or_default());
        }
        if let Body::Json(value) = &mut self.body {
            edit(value);
        }
    }

    /// Inserts `member`, the raw bytes of a `"key":value`, at the start of the body's first object.
    /// The bytes need not be UTF-8, and the key may be a duplicate.
    pub fn add_member(&mut self, member: &[u8]) {
        let bytes = self.body.clone().into_bytes();
        if let Some(start) = bytes.iter().position(|byte| *byte == b'{') {
            self.body = Body::Bytes([&bytes[..=start], member, b",", &bytes[start + 1..]].concat());
        }
    }

    /// Edits the JSON body, or each item if the body is a list.
    pub fn edit_items(&mut self, edit: impl Fn(&mut Value)) {
        self.edit_json(|body| match body {
            Value::Array(items) => items.iter_mut().for_each(edit),
            single => edit(single),
        });
    }

    pub fn edit_entries(&mut self, edit: impl FnOnce(&mut Vec<HistoryEntry>)) {
        if let Body::History(entries) = &mut self.body {
            edit(entries);
        }
    }
}

/// Removes a key from a JSON object, and keeps the order of the others.
pub fn remove(value: &mut Value, key: &str) {
    if let Some(object) = value.as_object_mut() {
        object.shift_remove(key);
    }
}

/// Replaces a JSON string with what `rewrite` makes of it. Any other value, such as a null date,
/// stays as it is.
pub fn rewrite<T: Into<Value>>(value: &mut Value, rewrite: impl FnOnce(&str) -> T) {
    if let Some(text) = value.as_str() {
        *value = rewrite(text).into();
    }
}

/// Replaces the timestamp of a history entry with what `write` makes of it.
pub fn rewrite_time<T: Into<Value>>(entry: &mut Value, write: impl FnOnce(Timestamp) -> T) {
    if let Some(Ok(at)) = entry["timestamp"].as_str().map(str::parse) {
        entry["timestamp"] = write(at).into();
    }
}

/// Gives a token the role `rest-access` under another client.
pub fn add_role_elsewhere(claims: &mut Value) {
    claims["resource_access"][OTHER_CLIENT] = json!({ "roles": [REST_ACCESS] });
}
