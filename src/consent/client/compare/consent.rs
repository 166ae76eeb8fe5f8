//! Compares the consent that the software shows with the one that the service sent.

use jiff::civil::Date;

use super::is_named;
use crate::consent::client::assessment::Assessment;
use crate::consent::client::assessment::ClientRequirement::{self, *};
use crate::consent::client::meaning::Consent;
use crate::consent::client::protocol::ShownConsent;
use crate::consent::model::State;
use crate::results::{Finding, Place};

pub const ACTIVE: &str = "active";
pub const STATUS: &str = "status";
pub const DATE: &str = "date";

pub fn judge(sent: &Consent, shown: &ShownConsent, assessment: &mut Assessment) {
    let wrong_state = wrong_state(sent.status, shown);
    // Software that has the wrong state, or the wrong patient's, has the dates of that one.
    let causes: Vec<_> = wrong_state.iter().flat_map(Finding::ids).cloned().collect();
    match (wrong_state, shown.active) {
        (None, None) => assessment.left_out(ConsentStatus, "active"),
        (finding, _) => assessment.add(ConsentStatus, finding),
    }
    // An active consent may still carry the day of an earlier revocation, which software may drop.
    let is_dropped = sent.status == State::Given && shown.revoke_date == Some(None);
    let revoke_date = if is_dropped { None } else { sent.revoke_date };
    for (requirement, field, sent, shown) in [
        (SignDate, "sign_date", sent.sign_date, &shown.sign_date),
        (RevokeDate, "revoke_date", revoke_date, &shown.revoke_date),
    ] {
        match shown {
            None if sent.is_some() => assessment.left_out(requirement, field),
            Some(shown) if *shown != sent.map(|date| date.to_string()) => {
                let finding = wrong_date(requirement, field, sent, shown.as_deref());
                assessment
                    .findings
                    .push(finding.explained_by(causes.clone()));
            }
            Some(Some(_)) => assessment.add(requirement, None),
            // That there is no date shows nothing of how the software reads one.
            None | Some(None) => {}
        }
    }
}

fn wrong_state(state: State, shown: &ShownConsent) -> Option<Finding> {
    let status = state.status()?;
    let misread = |check, understood: &str, impact| {
        let message = format!(
            "the service sent the status {status}, and the software took the consent for {understood}"
        );
        Finding {
            at: Some(Place::named(check)),
            value: Some(format!("{status} as {understood}")),
            ..ConsentStatus.failure(check, message, impact)
        }
    };
    match (state, shown.active, &shown.status) {
        (State::Given, Some(false), _) => Some(misread(
            ACTIVE,
            "not active",
            "believes that their data is not shared, while it is.",
        )),
        (State::Revoked, Some(true), _) => Some(misread(
            ACTIVE,
            "active",
            "who withdrew their consent is treated as if their data may still be shared.",
        )),
        (State::Deceased, Some(true), _) => Some(misread(
            ACTIVE,
            "active",
            "who has died is treated as if their data may still be shared.",
        )),
        (.., Some(other)) if !is_named(&shown.status, status) => {
            let finding = misread(
                STATUS,
                other,
                "is shown another status than the service holds.",
            );
            Some(finding.explained_by([ConsentStatus.id(ACTIVE)]))
        }
        _ => None,
    }
}

fn wrong_date(
    requirement: ClientRequirement,
    field: &str,
    sent: Option<Date>,
    shown: Option<&str>,
) -> Finding {
    let event = if requirement == SignDate {
        "declaration"
    } else {
        "revocation"
    };
    let sent = sent.map_or("no date".to_owned(), |date| date.to_string());
    let shown = shown.unwrap_or("no date");
    let message =
        format!("the service sent {sent} for the {event}, and the software took it for {shown}");
    Finding {
        at: Some(Place::named(field)),
        ..requirement.failure(
            DATE,
            message,
            "is misinformed about when their data could be shared.",
        )
    }
}
