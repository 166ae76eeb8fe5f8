//! The Consent service as the cookbook describes it. It knows of no fault and no variant.

use serde_json::json;

use super::answer::{Answer, Body};
use super::call::{Call, Caller, Endpoint, Profile};
use super::card::check_card_number;
use super::patients::{Author, Patients, Record};
use super::refusal::Refusal;
use super::rules::HISTORY_CAP;
use crate::consent::{Change, Operation};
use crate::ssin::Ssin;

/// §5.1.1: a genuine token first, then the role that the endpoint asks for.
pub fn answer(call: &Call, patients: &mut Patients) -> Answer {
    let Some(caller) = call.caller() else {
        return Answer::unauthorized();
    };
    match call.endpoint {
        Endpoint::Health if caller.monitoring => Answer::json(200, json!({ "status": "UP" })),
        Endpoint::Patient(operation) if caller.rest_access => {
            operate(operation, call, caller, patients).unwrap_or_else(Answer::refusal)
        }
        _ => Answer::forbidden(),
    }
}

fn operate(
    operation: Operation,
    call: &Call,
    caller: &Caller,
    patients: &mut Patients,
) -> Result<Answer, Refusal> {
    let ssin = own_patient(call, caller)?;
    let record = patients.record(ssin.as_str());
    let body = match operation {
        Operation::Declare => change(Change::Declare, call, caller, record)?,
        Operation::Revoke => change(Change::Revoke, call, caller, record)?,
        Operation::Consult => consult(&ssin, record)?,
        Operation::History => history(call, record)?,
    };
    Ok(Answer::new(operation.success_status(), body))
}

/// §8.1.3: VAL002, then BIZ003.
fn own_patient(call: &Call, caller: &Caller) -> Result<Ssin, Refusal> {
    let ssin = Ssin::parse(&call.ssin).map_err(|fault| Refusal::InvalidSsin {
        ssin: call.ssin.clone(),
        fault,
    })?;
    if call.ssin != caller.patient {
        return Err(Refusal::OtherPatient {
            asked: call.ssin.clone(),
            in_token: caller.patient.clone(),
        });
    }
    Ok(ssin)
}

/// §5.3 and §5.4.
fn change(
    change: Change,
    call: &Call,
    caller: &Caller,
    record: &mut Record,
) -> Result<Body, Refusal> {
    check_card(call, caller)?;
    record.state.after(change)?;
    record.apply(change, Author::of(caller), call.now);
    Ok(Body::Empty)
}

/// §8.1.3: VAL003 and VAL004.
fn check_card(call: &Call, caller: &Caller) -> Result<(), Refusal> {
    match &call.card_number {
        None if caller.profile == Profile::Physician => Err(Refusal::CardMissing),
        None => Ok(()),
        Some(number) => check_card_number(number).map_err(|fault| Refusal::InvalidCard {
            number: number.clone(),
            fault,
        }),
    }
}

/// §5.5.
fn consult(ssin: &Ssin, record: &Record) -> Result<Body, Refusal> {
    let status = record.state.status().ok_or(Refusal::NotFound)?;
    Ok(Body::Json(json!({
        "patient": { "identifier": [{ "type": "ssin", "value": ssin.as_str() }] },
        "signDate": record.sign_date,
        "revokeDate": record.revoke_date,
        "status": status,
    })))
}

/// §5.6.
fn history(call: &Call, record: &Record) -> Result<Body, Refusal> {
    let limit = call.page_size.as_deref().map(page_size).transpose()?;
    let limit = limit.unwrap_or(HISTORY_CAP).min(HISTORY_CAP);
    if record.history.is_empty() {
        return Err(Refusal::NotFound);
    }
    let newest_first = record.history.iter().take(limit);
    Ok(Body::History(newest_first.cloned().collect()))
}

/// §8.1.3: VAL011.
fn page_size(text: &str) -> Result<usize, Refusal> {
    match text.parse() {
        Ok(size @ 1..) => Ok(size),
        Err(error) if *error.kind() == std::num::IntErrorKind::PosOverflow => Ok(usize::MAX),
        _ => Err(Refusal::InvalidPageSize {
            page_size: text.to_owned(),
        }),
    }
}
