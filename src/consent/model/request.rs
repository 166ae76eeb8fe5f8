//! Describes a request to the service, and works out why the service must or may refuse it.

use std::num::IntErrorKind;

use http::Method;
use percent_encoding::percent_decode_str;

use super::{AnswerKind, Change, Operation};
use crate::results::ssin::{self, Ssin, SsinError};

/// A request to the Consent service, reduced to what decides its answer.
#[derive(Clone, Debug)]
pub struct Request {
    /// The operation, or `None` for `/health`.
    pub operation: Option<Operation>,
    /// The last segment of the path, decoded. It need not be a valid SSIN.
    pub patient: String,
    /// The `pageSize` parameter. It is `None` on an operation that does not take it.
    pub page_size: Option<String>,
    /// The `patientCardNumber` parameter. It is `None` on an operation that does not take it.
    pub card_number: Option<String>,
    pub caller: Caller,
}

/// What is known about a request's token. A fact that is not known is `None`.
#[derive(Clone, Debug, Default)]
pub struct Caller {
    pub flaw: Option<TokenFlaw>,
    /// Whether the service may rightly accept the token despite `flaw`, because the token is
    /// opaque, is in the URL, or has only just expired.
    pub is_flaw_doubtful: bool,
    pub profile: Option<Profile>,
    pub has_access: Option<bool>,
    pub has_monitoring: Option<bool>,
    /// The SSIN of the patient for whom the token speaks.
    pub patient: Option<String>,
    /// Whether the token lists the patient in the path. It is used when `patient` is not known.
    pub lists_patient: Option<bool>,
}

/// What is wrong with a request's token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenFlaw {
    Missing,
    Garbage,
    Forged,
    /// A forgery with this name, which a service may accept although it checks signatures.
    ForgedAs(&'static str),
    Expired,
}

/// The capacity in which the holder of a token acts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    Citizen,
    Parent,
    Mandatary,
    Professional,
    /// An organisation, or a profile that the model does not know.
    Other,
}

/// The `pageSize` parameter, classified.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PageSize {
    Usable(usize),
    /// A positive number that is larger than a service must be able to parse.
    Huge,
    NotPositive,
    NotANumber,
}

/// A reason to refuse a request, whatever the patient's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RefusalReason {
    pub answer: AnswerKind,
    /// Whether the service must refuse. If this is `false`, it may refuse or carry out the request.
    pub is_certain: bool,
    /// Names the form of the flaw, because a service may wrongly accept only one of its forms.
    pub variant: Option<&'static str>,
    /// Whether a service that accepts the plain form of the flaw would accept this variant too.
    pub is_special_case: bool,
}

impl Request {
    #[cfg(feature = "cli")]
    pub const PATIENT: &str = "patientSsin";
    pub const HEALTH: &str = "/health";
    pub const PAGE_SIZE: &str = "pageSize";
    pub const CARD_NUMBER: &str = "patientCardNumber";

    /// Returns `None` if the cookbook has no such request. `path` is the part after the base URL,
    /// still percent-encoded.
    pub fn parse(method: &Method, path: &str, query: &str, caller: Caller) -> Option<Self> {
        let (resource, segment) = path.rsplit_once('/')?;
        let fits = |known: &Operation| known.method() == method && known.resource() == resource;
        let (operation, segment) = match Operation::ALL.into_iter().find(fits) {
            Some(operation) if !segment.is_empty() => (Some(operation), segment),
            _ if method == Method::GET && path == Self::HEALTH => (None, ""),
            _ => return None,
        };
        let parameter = |name| {
            if operation?.query_parameter() != Some(name) {
                return None;
            }
            let mut parameters = url::form_urlencoded::parse(query.as_bytes());
            Some(parameters.find(|(key, _)| key == name)?.1.into_owned())
        };
        Some(Self {
            operation,
            patient: percent_decode_str(segment).decode_utf8_lossy().into_owned(),
            page_size: parameter(Self::PAGE_SIZE),
            card_number: parameter(Self::CARD_NUMBER),
            caller,
        })
    }

    pub fn operation_name(&self) -> &'static str {
        self.operation.map_or("health", Operation::name)
    }

    pub fn change(&self) -> Option<Change> {
        self.operation?.change()
    }

    pub fn ssin_error(&self) -> Option<SsinError> {
        self.operation.and(Ssin::parse(&self.patient).err())
    }

    pub fn page(&self) -> Option<PageSize> {
        Some(match self.page_size.as_ref()?.parse::<i32>() {
            Ok(size @ 1..) => PageSize::Usable(size as usize),
            Ok(_) => PageSize::NotPositive,
            Err(error) if *error.kind() == IntErrorKind::PosOverflow => PageSize::Huge,
            Err(_) => PageSize::NotANumber,
        })
    }

    /// Returns the page size if it is usable.
    pub fn page_limit(&self) -> Option<usize> {
        match self.page()? {
            PageSize::Usable(size) => Some(size),
            _ => None,
        }
    }

    pub fn is_for_own_patient(&self) -> Option<bool> {
        match &self.caller.patient {
            Some(own) => Some(*own == self.patient),
            // BIZ003 compares the path with another claim than this list, so a patient's absence
            // from the list proves nothing.
            None => self.caller.lists_patient.filter(|is_listed| *is_listed),
        }
    }

    /// Whether the token names patients, but not the one in the path.
    pub fn seems_for_other_patient(&self) -> bool {
        self.is_for_own_patient().or(self.caller.lists_patient) == Some(false)
    }

    /// Returns every reason to refuse this request, in the order in which a wrong response is
    /// blamed on them. A service may run its own checks in any order.
    pub fn refusal_reasons(&self) -> Vec<RefusalReason> {
        let caller = &self.caller;
        if self.operation.is_none() {
            return self.health_reason().into_iter().collect();
        }
        let is_other_profile =
            matches!(caller.profile, Some(Profile::Professional | Profile::Other));
        let has_card = self.card_number.is_some();
        // A caller of whom nothing is known may be a professional.
        let may_need_card = self.change().is_some()
            && !has_card
            && (is_other_profile || caller.profile.is_none() && caller.patient.is_none());
        let reasons = [
            self.token_reason(),
            (caller.has_access == Some(false)).then(|| {
                let reason = RefusalReason::certain(AnswerKind::NoRole);
                reason.special((caller.has_monitoring == Some(true)).then_some("monitor"))
            }),
            self.ssin_error().map(|error| self.ssin_reason(error)),
            may_need_card.then_some(RefusalReason {
                is_certain: caller.profile == Some(Profile::Professional),
                ..RefusalReason::certain(AnswerKind::CardRequired)
            }),
            self.patient_reason(),
            is_other_profile.then_some(RefusalReason::possible(AnswerKind::OtherProfile)),
            has_card.then_some(RefusalReason::possible(AnswerKind::CardInvalid)),
            self.page_size_reason(),
        ];
        reasons.into_iter().flatten().collect()
    }

    fn token_reason(&self) -> Option<RefusalReason> {
        let forged = RefusalReason::certain(AnswerKind::ForgedToken);
        let reason = match self.caller.flaw? {
            TokenFlaw::Missing => RefusalReason::certain(AnswerKind::NoToken),
            TokenFlaw::Garbage => forged.variant("garbage"),
            TokenFlaw::Forged => forged,
            TokenFlaw::ForgedAs(name) => forged.special(Some(name)),
            TokenFlaw::Expired => RefusalReason::certain(AnswerKind::ExpiredToken),
        };
        Some(RefusalReason {
            is_certain: !self.caller.is_flaw_doubtful,
            ..reason
        })
    }

    fn health_reason(&self) -> Option<RefusalReason> {
        let closed = RefusalReason::certain(AnswerKind::HealthClosed);
        match (self.token_reason(), self.caller.has_monitoring) {
            (Some(token), _) if token.answer == AnswerKind::ForgedToken => Some(RefusalReason {
                answer: AnswerKind::HealthForged,
                ..token
            }),
            (Some(token), _) => Some(RefusalReason {
                is_certain: token.is_certain,
                ..closed.variant(token.answer.name())
            }),
            (None, Some(false)) => Some(
                closed.special((self.caller.has_access == Some(true)).then_some("rest-access")),
            ),
            (None, None) => Some(RefusalReason::possible(AnswerKind::HealthClosed)),
            (None, Some(true)) => None,
        }
    }

    fn ssin_reason(&self, error: SsinError) -> RefusalReason {
        let length = RefusalReason::certain(AnswerKind::SsinLength);
        let digits = RefusalReason::certain(AnswerKind::SsinDigits);
        match error {
            SsinError::Checksum => RefusalReason::certain(AnswerKind::SsinChecksum),
            SsinError::Malformed => RefusalReason::certain(AnswerKind::SsinMalformed),
            SsinError::Length if self.patient.len() < ssin::LENGTH => length.variant("short"),
            SsinError::Length => length.variant("long"),
            SsinError::NotDigits if self.patient.contains(char::is_alphabetic) => digits,
            SsinError::NotDigits => digits.special(Some("punctuation")),
        }
    }

    fn patient_reason(&self) -> Option<RefusalReason> {
        let representative = match self.caller.profile {
            Some(Profile::Parent) => Some("parent"),
            Some(Profile::Mandatary) => Some("mandatary"),
            _ => None,
        };
        match self.is_for_own_patient() {
            Some(true) => None,
            Some(false) => {
                Some(RefusalReason::certain(AnswerKind::OtherPatient).special(representative))
            }
            None => Some(RefusalReason::possible(AnswerKind::OtherPatient)),
        }
    }

    fn page_size_reason(&self) -> Option<RefusalReason> {
        let is_negative = self.page_size.as_ref()?.starts_with('-');
        let variant = if is_negative { "negative" } else { "zero" };
        (self.page() == Some(PageSize::NotPositive))
            .then(|| RefusalReason::certain(AnswerKind::PageSizeInvalid).variant(variant))
    }
}

impl RefusalReason {
    fn certain(answer: AnswerKind) -> Self {
        Self {
            answer,
            is_certain: true,
            variant: None,
            is_special_case: false,
        }
    }

    fn possible(answer: AnswerKind) -> Self {
        Self {
            is_certain: false,
            ..Self::certain(answer)
        }
    }

    fn variant(self, name: &'static str) -> Self {
        Self {
            variant: Some(name),
            ..self
        }
    }

    /// Marks the reason as a special case of the plain flaw, if a `variant` is given.
    fn special(self, variant: Option<&'static str>) -> Self {
        Self {
            variant,
            is_special_case: variant.is_some(),
            ..self
        }
    }
}

/// Reads a path as a lenient framework would: without escapes, capitals, parameters, dot segments,
/// spare slashes and suffix.
pub fn plain_path(path: &str) -> String {
    let path = percent_decode_str(path).decode_utf8_lossy().to_lowercase();
    let mut segments = Vec::new();
    for segment in path.split('/').filter_map(|text| text.split(';').next()) {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop()),
            _ => segments.push(segment),
        }
    }
    format!("/{}", segments.join("/").trim_end_matches(".json"))
}
