//! Walks results and redacts each text. Structs are taken apart in full, so that a new field
//! does not compile until it has been thought about.

use std::borrow::Cow;

use super::{Redactor, names, overheard, secrets};
use crate::results::{
    CaseResult, Exchange, Finding, Header, Location, OpenApiUse, OperationUse, Request, Response,
    StepResult, Waiver,
};

/// Bytes kept of a body, and of any other text. Cutting comes after hiding: half a token is not found.
const BODY_KEPT: usize = 8 * 1024;
const TEXT_KEPT: usize = 4 * 1024;
const VALUE_KEPT: usize = 600;
/// Servers refuse a header of half this size.
const LONGEST_SECRET: usize = 16 * 1024;

pub trait Redact {
    fn redact(&mut self, redactor: &Redactor);

    /// Those that its own exchanges tell of.
    fn credentials(&self) -> Vec<&str> {
        Vec::new()
    }
}

/// Says whether the text was cut.
fn hide_and_cut(text: &mut String, limit: usize, redactor: &Redactor) -> bool {
    // Of a long text only the start is searched, unless so much of it is hidden that its end would show.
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
        hide_and_cut(self, TEXT_KEPT, redactor);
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
        if names::is_sensitive_header(name) {
            *value = format!("{}{}", secrets::split_scheme(value).0, secrets::MASK);
        } else {
            value.redact(redactor);
        }
        name.redact(redactor);
    }
}

impl Redact for CaseResult {
    fn credentials(&self) -> Vec<&str> {
        // A later step may quote what an earlier one captured.
        let has_findings = self.findings().next().is_some();
        self.steps
            .iter()
            .flat_map(|it| credentials_in(it, has_findings))
            .collect()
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
            not_run: _,
            covers: _,
            held: _,
            checklist: _,
            duration_ms: _,
        } = self;
        // The name stays whole: waivers, merging and `diff` go by it, and it is never made from an answer.
        title.redact(redactor);
        tags.redact(redactor);
        for warning in warnings {
            hide_and_cut(warning, 2 * VALUE_KEPT, redactor);
        }
        reason.redact(redactor);
        file.redact(redactor);
        for doubt in unproven {
            doubt.reason.redact(redactor);
            doubt.because.redact(redactor);
        }
        steps.redact(redactor);
    }
}

impl Redact for Waiver {
    fn redact(&mut self, redactor: &Redactor) {
        let Self {
            reason,
            subject: _,
            until: _,
            seen_by: _,
        } = self;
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
    let quotable = step.exchanges.iter().filter(|_| may_be_quoted);
    let mut credentials = Vec::from_iter(quotable.flat_map(overheard::in_texts));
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
            phase: _,
            actor: _,
            sections: _,
        } = self;
        name.redact(redactor);
        exchanges.redact(redactor);
        findings.redact(redactor);
        if let Some(curl) = curl {
            hide_and_cut(curl, BODY_KEPT, redactor);
        }
    }
}

impl Redact for Exchange {
    fn credentials(&self) -> Vec<&str> {
        overheard::in_headers(self)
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
        method.redact(redactor);
        url.redact(redactor);
        headers.redact(redactor);
        hide_and_cut(body, BODY_KEPT, redactor);
        if let Some(Response {
            headers,
            body,
            body_cut,
            status: _,
            body_bytes: _,
            encoding_flaw: _,
        }) = response
        {
            headers.redact(redactor);
            *body_cut |= hide_and_cut(body, BODY_KEPT, redactor);
        }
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
            diff,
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
        // An id ends in a place, and a server chooses the keys of its answer.
        deviation.redact(redactor);
        // However short, a text at `$.password` is one.
        let key = at
            .as_deref()
            .and_then(|it| it.strip_prefix('$')?.rsplit('.').next());
        if let Some(actual) = actual.as_mut().filter(|it| it.starts_with('"'))
            && key.is_some_and(names::ends_in_credential)
        {
            *actual = secrets::MASK.to_owned();
        }
        part_of.redact(redactor);
        message.redact(redactor);
        at.redact(redactor);
        for value in [expected, actual].into_iter().flatten() {
            hide_and_cut(value, VALUE_KEPT, redactor);
        }
        diff.redact(redactor);
        location.redact(redactor);
    }
}

impl Redact for Location {
    fn redact(&mut self, redactor: &Redactor) {
        let Self {
            file,
            text,
            start,
            end,
            line: _,
        } = self;
        file.redact(redactor);
        let mut shown = secrets::hide_assignments(text).into_owned();
        hide_and_cut(&mut shown, VALUE_KEPT, redactor);
        if shown.get(..*end) != text.get(..*end) {
            // The mark reaches into what changed, so it runs on to the end of the line.
            let same = shown
                .bytes()
                .zip(text.bytes())
                .take_while(|(a, b)| a == b)
                .count();
            *start = shown.floor_char_boundary(same.min(*start));
            *end = shown.len();
        }
        *text = shown;
    }
}
