//! Walks through results and redacts each text in them. The patterns name every field of a struct,
//! so that a new field does not compile until someone decides whether it needs redaction.

use std::borrow::Cow;
use std::ops::Range;

use super::people::Key;
use super::{
    NAME_MASK, Redactor, credential_names, exchange_credentials, file_lines, labelled, mask,
    secrets,
};
use crate::results::{
    CaseResult, Dialogue, Exchange, Finding, Header, Location, OpenApiUse, OperationUse, Place,
    Request, Response, Results, Statement, StepResult, Suspect, Waiver,
};

/// These three limits are the bytes kept of a body, of a general text, and of a quoted value. A
/// text is truncated after masking, because half of a token would not be recognised.
const BODY_KEPT: usize = 8 * 1024;
const TEXT_KEPT: usize = 4 * 1024;
const VALUE_KEPT: usize = 600;
/// No secret is expected to be longer than this. Servers already refuse a header of half this size.
const LONGEST_SECRET: usize = 16 * 1024;

/// A value whose texts can be masked and truncated in place.
pub trait Redact {
    fn redact(&mut self, redactor: &Redactor);

    /// Returns the credentials that appear in this value's own exchanges.
    fn credentials(&self) -> Vec<&str> {
        Vec::new()
    }
}

/// Masks `text` and truncates it to `limit` bytes. Returns whether it was truncated.
fn mask_and_cut(text: &mut String, limit: usize, redactor: &Redactor) -> bool {
    // Only the start of a long text is searched. If masking shrinks that start so much that its end
    // could survive truncation, the whole text is searched instead.
    let start = &text[..text.floor_char_boundary(limit + 2 * LONGEST_SECRET)];
    let hidden = match redactor.text(start) {
        hidden if start.len() == text.len() || hidden.len() > limit + LONGEST_SECRET => hidden,
        _ => redactor.text(text),
    };
    if let Cow::Owned(hidden) = hidden {
        *text = hidden;
    }
    let is_long = text.len() > limit;
    if is_long {
        text.truncate(text.floor_char_boundary(limit));
        text.push('…');
        text.shrink_to_fit();
    }
    is_long
}

impl Redact for String {
    fn redact(&mut self, redactor: &Redactor) {
        mask_and_cut(self, TEXT_KEPT, redactor);
    }
}

impl<T: Redact> Redact for Option<T> {
    fn redact(&mut self, redactor: &Redactor) {
        self.iter_mut().for_each(|item| item.redact(redactor));
    }
}

impl<T: Redact> Redact for Vec<T> {
    fn credentials(&self) -> Vec<&str> {
        self.iter().flat_map(T::credentials).collect()
    }

    fn redact(&mut self, redactor: &Redactor) {
        self.iter_mut().for_each(|item| item.redact(redactor));
    }
}

impl Redact for Header {
    fn redact(&mut self, redactor: &Redactor) {
        let (name, value) = self;
        if credential_names::is_sensitive_header(name) {
            *value = format!("{}{}", secrets::split_scheme(value).0, secrets::MASK);
        } else if credential_names::is_common_header(name) {
            // A test patient's name may be a word of the software's name, such as "Test".
            value.redact(&redactor.showing_names());
        } else {
            value.redact(redactor);
        }
        if !credential_names::is_common_header(name) {
            name.redact(&redactor.showing_names());
        }
    }
}

/// What is derived from the findings is not redacted, so the results must be judged afterwards.
impl Redact for Results {
    fn redact(&mut self, redactor: &Redactor) {
        let steps = self.cases.iter().flat_map(|case| &case.steps);
        redactor.add_names_of(
            steps
                .chain(&self.restore_steps)
                .flat_map(|step| &step.exchanges),
        );
        self.cases.redact(redactor);
        self.restore_steps.redact(redactor);
        self.stopped.redact(redactor);
        self.unrestored.redact(redactor);
        self.notes.redact(redactor);
    }
}

impl Redact for CaseResult {
    fn credentials(&self) -> Vec<&str> {
        // A finding in a later step may quote a credential that an earlier step captured.
        let has_findings = self.findings().next().is_some();
        let of_step = |step| credentials_in(step, has_findings);
        self.steps.iter().flat_map(of_step).collect()
    }

    fn redact(&mut self, redactor: &Redactor) {
        let Self {
            name: _,
            title,
            warnings,
            reason,
            file,
            unproven,
            steps,
            tags,
            outcome: _,
            missing_actor: _,
            not_run: _,
            covers: _,
            held: _,
            checklist: _,
            duration_ms: _,
            other_attempts,
        } = self;
        other_attempts.redact(redactor);
        // The steps go first, because their bodies tell which words are names. A finding may quote
        // one that an earlier step captured.
        if steps.iter().any(|step| !step.findings.is_empty()) {
            redactor.add_names_of(steps.iter().flat_map(|step| &step.exchanges));
        }
        steps.redact(redactor);
        // The name is not redacted: waivers, merging and `diff` match on it, and it never comes
        // from a response.
        let own_words = redactor.showing_names();
        title.redact(&own_words);
        tags.redact(&own_words);
        file.redact(&own_words);
        for warning in warnings {
            mask_and_cut(warning, 2 * VALUE_KEPT, redactor);
        }
        reason.redact(redactor);
        for entry in unproven {
            entry.reason.redact(redactor);
            entry.because.redact(&own_words);
        }
    }
}

impl Redact for Waiver {
    fn redact(&mut self, redactor: &Redactor) {
        let Self {
            reason,
            values,
            answers: _,
            subject: _,
            until: _,
            seen_by: _,
        } = self;
        values.redact(redactor);
        reason.redact(redactor);
    }
}

impl Redact for OpenApiUse {
    fn redact(&mut self, redactor: &Redactor) {
        let Self {
            file,
            includes,
            title,
            version,
            operations,
            standard: _,
        } = self;
        for file in includes.iter_mut().chain([file]) {
            file.name.redact(redactor);
        }
        title.redact(redactor);
        version.redact(redactor);
        for OperationUse {
            name,
            listed: _,
            seen: _,
        } in operations
        {
            name.redact(redactor);
        }
    }
}

fn credentials_in(step: &StepResult, may_be_quoted: bool) -> Vec<&str> {
    let mut credentials = Vec::new();
    if may_be_quoted {
        let exchanges = step.exchanges.iter();
        credentials.extend(exchanges.flat_map(exchange_credentials::in_texts));
    }
    credentials.extend(step.exchanges.credentials());
    credentials
}

impl Redact for StepResult {
    fn credentials(&self) -> Vec<&str> {
        credentials_in(self, !self.findings.is_empty())
    }

    fn redact(&mut self, redactor: &Redactor) {
        let Self {
            name,
            exchanges,
            findings,
            curl,
            used_at,
            doubt,
            dialogue,
            statement,
            phase: _,
            actor: _,
            sections: _,
        } = self;
        if !findings.is_empty() {
            redactor.add_names_of(&*exchanges);
        }
        name.redact(&redactor.showing_names());
        exchanges.redact(redactor);
        findings.redact(redactor);
        used_at.redact(redactor);
        if let Some(doubt) = doubt {
            doubt.findings.redact(redactor);
            if let Suspect::OtherTester { ids, .. } = &mut doubt.suspect {
                ids.redact(redactor);
            }
        }
        if let Some(Dialogue { call, reply, log }) = dialogue.as_deref_mut() {
            call.redact(redactor);
            reply.redact(redactor);
            log.redact(redactor);
        }
        // The choices are our own words, and a picture cannot be masked.
        if let Some(Statement {
            note,
            choices: _,
            screenshots: _,
        }) = statement.as_deref_mut()
        {
            mask_and_cut(note, BODY_KEPT, redactor);
        }
        if let Some(curl) = curl {
            mask_and_cut(curl, BODY_KEPT, redactor);
        }
    }
}

impl Redact for Exchange {
    fn credentials(&self) -> Vec<&str> {
        exchange_credentials::in_headers(self)
    }

    fn redact(&mut self, redactor: &Redactor) {
        let Self {
            request,
            response,
            error,
            started_at: _,
            duration_ms: _,
        } = self;
        let Request {
            method,
            url,
            headers,
            body,
        } = request;
        mask_and_cut(body, BODY_KEPT, redactor);
        if let Some(Response {
            headers,
            body,
            body_cut,
            status: _,
            body_bytes: _,
            encoding_flaw: _,
        }) = response
        {
            *body_cut |= mask_and_cut(body, BODY_KEPT, redactor);
            headers.redact(redactor);
        }
        method.redact(&redactor.showing_names());
        url.redact(redactor);
        headers.redact(redactor);
        error.redact(redactor);
    }
}

impl Redact for Finding {
    fn redact(&mut self, redactor: &Redactor) {
        let Self {
            message,
            at,
            expected,
            actual,
            answer,
            value,
            diff,
            impact: _,
            reach: _,
            reversal: _,
            location,
            deviation,
            part_of,
            severity: _,
            requirement: _,
            after: _,
            incident: _,
            openapi: _,
            check: _,
        } = self;
        // An id ends in keys of the response's body, and the server chooses those keys.
        let own_words = redactor.showing_names();
        deviation.redact(&own_words);
        part_of.redact(&own_words);
        let path = match at {
            Some(Place::Json(path)) => path.as_str(),
            _ => "",
        };
        let mut keys: Vec<&str> = path.split(['.', '[']).collect();
        keys.retain(|key| key.contains(char::is_alphabetic));
        // A string at a path such as `$.password` is a credential, however short it is.
        if let (Some(actual), Some(key)) = (&mut *actual, keys.last())
            && actual.starts_with('"')
            && credential_names::ends_in_credential(key)
        {
            *actual = secrets::MASK.to_owned();
            *value = None;
        }
        for quoted in [&mut *expected, &mut *actual].into_iter().flatten() {
            if mask_name_at(&keys, quoted, redactor) {
                *value = None;
            }
        }
        message.redact(redactor);
        if let Some(Place::Json(text) | Place::Named(text) | Place::Expression(text)) = at {
            text.redact(redactor);
        }
        if let Some(answer) = answer {
            answer.codes.redact(&own_words);
        }
        for value in [expected, actual, value].into_iter().flatten() {
            mask_and_cut(value, VALUE_KEPT, redactor);
        }
        diff.redact(redactor);
        location.redact(redactor);
    }
}

/// Masks a JSON string whose path shows it to be a name. No body may have that name: it may be the
/// expected one, or the body was cut before it was stored. Returns whether it was a name.
fn mask_name_at(path: &[&str], value: &mut String, redactor: &Redactor) -> bool {
    let (Some((last, parents)), Ok(name)) =
        (path.split_last(), serde_json::from_str::<String>(value))
    else {
        return false;
    };
    let is_name = match Key::of(last) {
        Key::OwnName => true,
        Key::Name => parents.iter().any(|key| Key::of(key) == Key::Person),
        _ => false,
    };
    if is_name && !name.is_empty() && !redactor.known.read().people.is_organisation(&name) {
        redactor.add_names_in(&serde_json::json!({ "fullName": name }).to_string());
        *value = format!("\"{NAME_MASK}\"");
        return true;
    }
    false
}

impl Redact for Location {
    fn redact(&mut self, redactor: &Redactor) {
        mask_line(self, file_lines::assignments(&self.text), redactor);
    }
}

/// Redacts a quoted line, in which `hidden` are secrets too.
pub(super) fn mask_line(line: &mut Location, hidden: Vec<Range<usize>>, redactor: &Redactor) {
    let Location {
        file,
        text,
        start,
        end,
        line: _,
    } = line;
    file.redact(&redactor.showing_names());
    let mut shown = mask(text, labelled(hidden, secrets::MASK).collect()).into_owned();
    mask_and_cut(&mut shown, VALUE_KEPT, redactor);
    if shown.get(..*end) != text.get(..*end) {
        // Masking changed the text in or before the mark, so the mark runs to the end of the line.
        let pairs = shown.bytes().zip(text.bytes());
        let same = pairs.take_while(|(a, b)| a == b).count();
        *start = shown.floor_char_boundary(same.min(*start));
        *end = shown.len();
    }
    *text = shown;
}
