//! The adapter protocol: a call and its reply, each as one line of JSON. `docs/client.md` documents
//! it as a stable interface.

use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Map, Value, json};

use crate::consent::model::{Operation, named};

/// What the software is asked to do.
#[derive(Clone)]
pub struct Call {
    pub id: u64,
    pub operation: Operation,
    pub base_url: String,
    /// This is empty if a person drives the software, which then logs in by itself.
    pub token: String,
    /// This need not be a valid SSIN.
    pub patient: String,
    pub page_size: Option<i32>,
    pub timeout: Duration,
}

named! {
    /// How a call ended, according to the software. Only a screen has the last two: an error that
    /// does not say of which kind it is, and something that none of the others describes.
    pub enum Outcome {
        Ok = "ok",
        None = "none",
        Refused = "refused",
        Failed = "failed",
        Unsupported = "unsupported",
        Error = "error",
        Other = "other",
    }
}

/// What the software understood. A field that is `None` was left out, and is not verified.
#[derive(Debug)]
pub struct Reply {
    pub outcome: Outcome,
    pub code: Option<String>,
    pub consent: ShownConsent,
    pub history: Option<Vec<ShownEntry>>,
    /// A person gives this in place of `history`.
    pub glance: Option<Glance>,
}

/// What a person sees of a history without copying all of it. The values are text, since any of
/// them may be "something else".
#[derive(Debug, Default)]
pub struct Glance {
    pub count: Option<String>,
    /// The rest was asked too. It is not if the times cannot be told apart on a screen.
    pub has_details: bool,
    pub is_in_order: Option<bool>,
    /// These three are of the newest entry. The day is as in 2024-03-09, and the time as in 14:05.
    pub operation: Option<String>,
    pub day: Option<String>,
    pub time: Option<String>,
    /// The time zone of the tester's browser.
    pub zone: Option<TimeZone>,
}

/// A date is text, because the software may have made an impossible one. `Some(None)` says that
/// there is no such date.
#[derive(Debug, Default)]
pub struct ShownConsent {
    pub active: Option<bool>,
    pub status: Option<String>,
    pub sign_date: Option<Option<String>>,
    pub revoke_date: Option<Option<String>>,
}

#[derive(Debug)]
pub struct ShownEntry {
    pub operation: Option<String>,
    pub timestamp: Option<Timestamp>,
}

/// What is wrong with a reply, and how to mend it. It holds no value, so that the same mistake in
/// many replies is reported once.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(String);

impl Call {
    pub fn line(&self) -> String {
        let mut call = json!({
            "id": self.id,
            "operation": self.operation.name(),
            "base_url": self.base_url,
            "token": self.token,
            "patient": self.patient,
            "timeout_ms": u64::try_from(self.timeout.as_millis()).unwrap_or(u64::MAX),
        });
        if let Some(size) = self.page_size {
            call["page_size"] = size.into();
        }
        call.to_string()
    }

    /// Returns the fields of `line` if it is the reply to this call, and not a line of the log.
    pub fn reply_in(&self, line: &str) -> Option<Map<String, Value>> {
        let fields: Map<_, _> = serde_json::from_str(line).ok()?;
        // Some JSON libraries read every number as a fraction, and write 7 back as 7.0.
        (fields.get("id")?.as_f64()? == self.id as f64).then_some(fields)
    }
}

impl Reply {
    pub fn parse(fields: &Map<String, Value>) -> Result<Self, Malformed> {
        const OUTCOMES: &str = "one of ok, none, refused, failed and unsupported";
        let named = |value: &Value| {
            Outcome::ALL
                .iter()
                .copied()
                .filter(|known| !matches!(known, Outcome::Error | Outcome::Other))
                .find(|known| value == known.name())
        };
        let outcome = field(fields, "outcome", OUTCOMES, named)?;
        let outcome =
            outcome.ok_or_else(|| Malformed(format!("`outcome` is missing; give {OUTCOMES}")))?;
        let consent = field(fields, "consent", "an object", Value::as_object)?;
        let history = field(fields, "history", "a list", Value::as_array)?;
        let entries = |entries: &Vec<Value>| entries.iter().map(ShownEntry::parse).collect();
        Ok(Self {
            outcome,
            code: field(fields, "code", "text, such as \"BIZ001\"", code)?,
            consent: consent.map_or(Ok(ShownConsent::default()), ShownConsent::parse)?,
            history: history.map(entries).transpose()?,
            glance: None,
        })
    }
}

impl ShownConsent {
    fn parse(fields: &Map<String, Value>) -> Result<Self, Malformed> {
        let date = |name| match fields.get(name) {
            Some(Value::Null) => Ok(Some(None)),
            _ => field(fields, name, "a date such as \"2021-12-31\", or null", date)
                .map(|date| date.map(Some)),
        };
        Ok(Self {
            active: field(fields, "active", "true or false", Value::as_bool)?,
            status: field(fields, "status", "text, such as \"GIVEN\"", text)?,
            sign_date: date("sign_date")?,
            revoke_date: date("revoke_date")?,
        })
    }
}

impl ShownEntry {
    fn parse(entry: &Value) -> Result<Self, Malformed> {
        const INSTANT: &str =
            "a date and a time with an offset, such as \"2024-03-09T14:05:00+01:00\"";
        let not_an_object = || Malformed("each entry of `history` must be an object".to_owned());
        let fields = entry.as_object().ok_or_else(not_an_object)?;
        Ok(Self {
            operation: field(
                fields,
                "operation",
                "text, such as \"DECLARE_CONSENT\"",
                text,
            )?,
            timestamp: field(fields, "timestamp", INSTANT, |value| {
                value.as_str()?.parse().ok()
            })?,
        })
    }
}

/// Reads a field that may be left out. Many serialisers write null for that, so null counts too.
/// Other keys are the adapter's own affair, unless one is this key in another spelling.
fn field<'a, T>(
    fields: &'a Map<String, Value>,
    name: &str,
    form: &str,
    read: impl FnOnce(&'a Value) -> Option<T>,
) -> Result<Option<T>, Malformed> {
    let plain = |key: &str| key.to_lowercase().replace(['_', '-'], "");
    match fields.get(name) {
        Some(Value::Null) => Ok(None),
        Some(value) => match read(value) {
            None => Err(Malformed(format!("`{name}` must be {form}"))),
            read => Ok(read),
        },
        None => match fields.keys().find(|key| plain(key) == plain(name)) {
            Some(key) => Err(Malformed(format!("`{key}` must be spelt `{name}`"))),
            None => Ok(None),
        },
    }
}

fn text(value: &Value) -> Option<String> {
    value.as_str().map(str::to_owned)
}

/// Software that keeps the HTTP status as its code has the wrong code, and no malformed reply.
fn code(value: &Value) -> Option<String> {
    text(value).or_else(|| value.as_number().map(ToString::to_string))
}

fn date(value: &Value) -> Option<String> {
    let is_date = |text: &String| text.replace(|c: char| c.is_ascii_digit(), "0") == "0000-00-00";
    text(value).filter(is_date)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(reply: Value) -> Result<Reply, Malformed> {
        Reply::parse(reply.as_object().unwrap())
    }

    #[test]
    fn null_leaves_a_field_out_unless_it_is_a_date() {
        let consent = json!({ "active": null, "status": null, "revoke_date": null });
        let reply = json!({ "outcome": "ok", "code": null, "history": null, "consent": consent, "note": 1 });
        let Reply {
            code,
            consent,
            history,
            ..
        } = parse(reply).unwrap();
        assert!(code.is_none() && history.is_none() && consent.active.is_none());
        assert_eq!((consent.sign_date, consent.revoke_date), (None, Some(None)));
    }

    #[test]
    fn an_instant_may_be_written_as_any_usual_library_writes_it() {
        for written in [
            "2024-03-09T14:05:00+01:00",
            "2024-03-09T13:05:00.000Z",
            "2024-03-09T14:05+01:00",
            "2024-03-09 14:05:00+01:00",
            "2024-03-09T14:05:00.0000000+01:00",
            "2024-03-09T14:05:00+0100",
            "2024-03-09T14:05+01:00[Europe/Brussels]",
        ] {
            let entry = ShownEntry::parse(&json!({ "timestamp": written })).unwrap();
            assert_eq!(
                entry.timestamp,
                "2024-03-09T13:05:00Z".parse().ok(),
                "{written}"
            );
        }
    }

    #[test]
    fn each_mistake_in_a_reply_is_named() {
        let with_consent = |consent| json!({ "outcome": "ok", "consent": consent });
        let with_entry = |entry| json!({ "outcome": "ok", "history": [entry] });
        for (reply, message) in [
            (json!({}), "`outcome` is missing"),
            (json!({ "outcome": "error" }), "`outcome` must be one of"),
            (json!({ "outcome": "success" }), "`outcome` must be one of"),
            (
                json!({ "Outcome": "ok" }),
                "`Outcome` must be spelt `outcome`",
            ),
            (
                json!({ "outcome": "ok", "history": {} }),
                "`history` must be a list",
            ),
            (
                with_consent(json!({ "active": "true" })),
                "`active` must be true or false",
            ),
            (
                with_consent(json!({ "signDate": "2021-12-31" })),
                "must be spelt `sign_date`",
            ),
            (
                with_consent(json!({ "sign_date": "31/12/2021" })),
                "`sign_date` must be a date",
            ),
            (with_entry(json!("DECLARE_CONSENT")), "must be an object"),
            (
                with_entry(json!({ "timestamp": "2024-03-09T14:05:00" })),
                "with an offset",
            ),
        ] {
            let said = parse(reply).unwrap_err().to_string();
            assert!(said.contains(message), "{said}");
        }
    }
}
