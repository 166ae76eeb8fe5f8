//! Implements the Consent service as the cookbook describes it, without any fault or variant.

use serde_json::json;

use super::answer::{Body, ServiceAnswer};
use super::card::check_card_number;
use super::patients::{Author, PatientRecord, Patients};
use super::refusal::Refusal;
use super::request::{Caller, Profile, ServiceRequest};
use super::rules::HISTORY_CAP;
use crate::consent::model::{Change, Operation};
use crate::results::ssin::Ssin;

/// Answers a request. It first checks that the token is genuine, and then that it has the role
/// which the endpoint requires (§5.1.1).
pub fn answer(request: &ServiceRequest, patients: &mut Patients) -> ServiceAnswer {
    let Some(caller) = request.caller() else {
        return ServiceAnswer::unauthorized();
    };
    match request.operation {
        None if caller.monitoring => ServiceAnswer::json(200, json!({ "status": "UP" })),
        Some(operation) if caller.rest_access => {
            operate(operation, request, caller, patients).unwrap_or_else(ServiceAnswer::refusal)
        }
        _ => ServiceAnswer::problem(403, "The access token lacks the role for this call."),
    }
}

fn operate(
    operation: Operation,
    request: &ServiceRequest,
    caller: &Caller,
    patients: &mut Patients,
) -> Result<ServiceAnswer, Refusal> {
    // The SSIN in the path must be valid (VAL002), and then the token's patient (BIZ003), as in
    // §8.1.3.
    let invalid = |error| Refusal::InvalidSsin(request.ssin.clone(), error);
    let ssin = Ssin::parse(&request.ssin).map_err(invalid)?;
    if request.ssin != caller.patient {
        return Err(Refusal::other_patient(request));
    }
    let record = patients.record(ssin.as_str());
    let body = match operation {
        Operation::Declare => change(Change::Declare, request, caller, record)?,
        Operation::Revoke => change(Change::Revoke, request, caller, record)?,
        Operation::Consult => consult(&ssin, record)?,
        Operation::History => history(request, record)?,
    };
    Ok(ServiceAnswer::new(operation.success_status(), body))
}

/// Declares or revokes the consent (§5.3, §5.4).
fn change(
    change: Change,
    request: &ServiceRequest,
    caller: &Caller,
    record: &mut PatientRecord,
) -> Result<Body, Refusal> {
    check_card(request, caller)?;
    record.state.after(change)?;
    let author = Author::new(&caller.ssin, caller.profile);
    record.apply(change, author, request.now);
    Ok(Body::Empty)
}

/// Checks that a physician gives a card number (VAL003), and that any card number is valid
/// (VAL004), as in §8.1.3.
fn check_card(request: &ServiceRequest, caller: &Caller) -> Result<(), Refusal> {
    match &request.card_number {
        None if caller.profile == Profile::Physician => Err(Refusal::CardMissing),
        None => Ok(()),
        Some(number) => {
            check_card_number(number).map_err(|error| Refusal::InvalidCard(number.clone(), error))
        }
    }
}

/// Returns the consent (§5.5).
fn consult(ssin: &Ssin, record: &PatientRecord) -> Result<Body, Refusal> {
    let status = record.state.status().ok_or(Refusal::NotFound)?;
    Ok(Body::Json(json!({
        "patient": { "identifier": [{ "type": "ssin", "value": ssin.as_str() }] },
        "signDate": record.sign_date,
        "revokeDate": record.revoke_date,
        "status": status,
    })))
}

/// Returns the newest entries of the history, up to the page size and the cap (§5.6).
fn history(request: &ServiceRequest, record: &PatientRecord) -> Result<Body, Refusal> {
    let limit = request.page_size.as_deref().map(page_size).transpose()?;
    let limit = limit.unwrap_or(HISTORY_CAP).min(HISTORY_CAP);
    if record.history.is_empty() {
        return Err(Refusal::NotFound);
    }
    let newest_first = record.history.iter().take(limit);
    Ok(Body::History(newest_first.cloned().collect()))
}

/// Parses `pageSize`, which must be a positive number (VAL011 in §8.1.3). A number that overflows
/// is accepted.
fn page_size(text: &str) -> Result<usize, Refusal> {
    match text.parse() {
        Ok(size @ 1..) => Ok(size),
        Err(error) if *error.kind() == std::num::IntErrorKind::PosOverflow => Ok(usize::MAX),
        _ => Err(Refusal::InvalidPageSize(text.to_owned())),
    }
}
