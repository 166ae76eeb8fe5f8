//! A call to the service, and the grounds on which it must or may be refused.

use std::num::IntErrorKind;

use http::Method;
use percent_encoding::percent_decode_str;

use super::{AnswerKind, Change, Operation};
use crate::ssin::{self, Ssin, SsinFault};

#[derive(Clone, Debug)]
pub struct Request {
    /// `None` for `/health`.
    pub operation: Option<Operation>,
    /// The last segment of the path, decoded. It need not be an SSIN.
    pub patient: String,
    /// These two are `None` on an operation that does not take them.
    pub page_size: Option<String>,
    pub card_number: Option<String>,
    pub caller: Caller,
}

/// What is known of the token.
#[derive(Clone, Debug, Default)]
pub struct Caller {
    pub flaw: Option<TokenFlaw>,
    /// The service may not see the flaw as one: the token may be opaque, in the URL, or just expired.
    pub is_flaw_doubtful: bool,
    pub profile: Option<Profile>,
    pub has_access: Known,
    pub has_monitoring: Known,
    /// The patient whom the token speaks for.
    pub patient: Option<String>,
    /// Where `patient` is not known: whether the token speaks for the patient in the path.
    pub lists_patient: Known,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Known {
    Yes,
    No,
    #[default]
    Perhaps,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenFlaw {
    Missing,
    Garbage,
    Forged,
    Unsigned,
    Expired,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    Citizen,
    Parent,
    Mandatary,
    Professional,
    /// An organisation, or a profile that we have no name for.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PageSize {
    Usable(usize),
    /// Above zero, but more than a service must be able to read.
    Huge,
    NotPositive,
    NotANumber,
}

/// A reason to refuse a request, whatever the patient's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RefusalReason {
    pub answer: AnswerKind,
    /// The service must refuse, as opposed to may.
    pub is_certain: bool,
    /// Tells apart the ways to have this flaw, since a service may let through only one of them.
    pub variant: Option<&'static str>,
    /// A service that lets through the plain form lets through this variant too.
    pub is_special_case: bool,
}

impl From<bool> for Known {
    fn from(is_so: bool) -> Self {
        if is_so { Self::Yes } else { Self::No }
    }
}

impl Request {
    pub const PATIENT: &str = "patientSsin";
    pub const HEALTH: &str = "/health";
    pub const PAGE_SIZE: &str = "pageSize";
    pub const CARD_NUMBER: &str = "patientCardNumber";

    /// `path` follows the base URL, and is as it was sent. `None` if the cookbook has no such call.
    pub fn parse(method: &Method, path: &str, query: &str, caller: Caller) -> Option<Self> {
        let (resource, segment) = path.rsplit_once('/')?;
        let fits = |it: &Operation| it.method() == method && it.resource() == resource;
        let (operation, segment) = match Operation::ALL.into_iter().find(fits) {
            Some(operation) if !segment.is_empty() => (Some(operation), segment),
            _ if method == Method::GET && path == Self::HEALTH => (None, ""),
            _ => return None,
        };
        let parameter = |name: &str| {
            let mut parameters = url::form_urlencoded::parse(query.as_bytes());
            parameters.find_map(|(key, value)| (key == name).then(|| value.into_owned()))
        };
        Some(Self {
            operation,
            patient: percent_decode_str(segment).decode_utf8_lossy().into_owned(),
            page_size: parameter(Self::PAGE_SIZE).filter(|_| operation == Some(Operation::History)),
            card_number: operation
                .and_then(Operation::change)
                .and(parameter(Self::CARD_NUMBER)),
            caller,
        })
    }

    pub fn operation_name(&self) -> &'static str {
        self.operation.map_or("health", Operation::name)
    }

    pub fn change(&self) -> Option<Change> {
        self.operation?.change()
    }

    pub fn ssin_fault(&self) -> Option<SsinFault> {
        self.operation.and(Ssin::parse(&self.patient).err())
    }

    pub fn page(&self) -> Option<PageSize> {
        Some(
            match self
                .page_size
                .as_ref()?
                .parse::<i32>()
                .map_err(|it| *it.kind())
            {
                Ok(size @ 1..) => PageSize::Usable(size as usize),
                Ok(_) => PageSize::NotPositive,
                Err(IntErrorKind::PosOverflow) => PageSize::Huge,
                Err(_) => PageSize::NotANumber,
            },
        )
    }

    pub fn is_for_own_patient(&self) -> Known {
        match &self.caller.patient {
            Some(own) => (*own == self.patient).into(),
            // A list in the token is not the claim that BIZ003 compares with, so absence proves nothing.
            None if self.caller.lists_patient == Known::Yes => Known::Yes,
            None => Known::Perhaps,
        }
    }

    /// Whether the token names patients, and not the one in the path.
    pub fn seems_for_other_patient(&self) -> bool {
        match self.is_for_own_patient() {
            Known::Perhaps => self.caller.lists_patient == Known::No,
            known => known == Known::No,
        }
    }

    /// In the order in which they are blamed. The order of its checks is the service's own.
    pub fn grounds(&self) -> Vec<RefusalReason> {
        let caller = &self.caller;
        if self.operation.is_none() {
            return Vec::from_iter(self.ground_for_health());
        }
        let is_other_profile =
            matches!(caller.profile, Some(Profile::Professional | Profile::Other));
        let may_need_card = self.change().is_some()
            && self.card_number.is_none()
            && (is_other_profile || caller.profile.is_none() && caller.patient.is_none());
        let grounds = [
            self.ground_for_token(),
            (caller.has_access == Known::No).then(|| {
                let ground = RefusalReason::certain(AnswerKind::NoRole);
                ground.special((caller.has_monitoring == Known::Yes).then_some("monitor"))
            }),
            self.ssin_fault().map(|fault| self.ground_for_ssin(fault)),
            may_need_card.then_some(RefusalReason {
                is_certain: caller.profile == Some(Profile::Professional),
                ..RefusalReason::certain(AnswerKind::CardRequired)
            }),
            self.ground_for_patient(),
            is_other_profile.then_some(RefusalReason::possible(AnswerKind::OtherProfile)),
            (self.card_number.as_ref()).map(|_| RefusalReason::possible(AnswerKind::CardInvalid)),
            self.ground_for_page_size(),
        ];
        grounds.into_iter().flatten().collect()
    }

    fn ground_for_token(&self) -> Option<RefusalReason> {
        let forged = RefusalReason::certain(AnswerKind::ForgedToken);
        let ground = match self.caller.flaw? {
            TokenFlaw::Missing => RefusalReason::certain(AnswerKind::NoToken),
            TokenFlaw::Garbage => forged.variant("garbage"),
            TokenFlaw::Forged => forged,
            TokenFlaw::Unsigned => forged.special(Some("unsigned")),
            TokenFlaw::Expired => RefusalReason::certain(AnswerKind::ExpiredToken),
        };
        Some(RefusalReason {
            is_certain: !self.caller.is_flaw_doubtful,
            ..ground
        })
    }

    fn ground_for_health(&self) -> Option<RefusalReason> {
        let closed = RefusalReason::certain(AnswerKind::HealthClosed);
        match (self.ground_for_token(), self.caller.has_monitoring) {
            (Some(token), _) if token.answer == AnswerKind::ForgedToken => Some(RefusalReason {
                answer: AnswerKind::HealthForged,
                ..token
            }),
            (Some(token), _) => Some(RefusalReason {
                is_certain: token.is_certain,
                ..closed.variant(token.answer.name())
            }),
            (None, Known::No) => Some(
                closed.special((self.caller.has_access == Known::Yes).then_some("rest-access")),
            ),
            (None, Known::Perhaps) => Some(RefusalReason::possible(AnswerKind::HealthClosed)),
            (None, Known::Yes) => None,
        }
    }

    fn ground_for_ssin(&self, fault: SsinFault) -> RefusalReason {
        let length = RefusalReason::certain(AnswerKind::SsinLength);
        let digits = RefusalReason::certain(AnswerKind::SsinDigits);
        match fault {
            SsinFault::Checksum => RefusalReason::certain(AnswerKind::SsinChecksum),
            SsinFault::Malformed => RefusalReason::certain(AnswerKind::SsinMalformed),
            SsinFault::Length if self.patient.len() < ssin::LENGTH => length.variant("short"),
            SsinFault::Length => length.variant("long"),
            SsinFault::NotDigits if self.patient.contains(char::is_alphabetic) => digits,
            SsinFault::NotDigits => digits.special(Some("punctuation")),
        }
    }

    fn ground_for_patient(&self) -> Option<RefusalReason> {
        let representative = match self.caller.profile {
            Some(Profile::Parent) => Some("parent"),
            Some(Profile::Mandatary) => Some("mandatary"),
            _ => None,
        };
        match self.is_for_own_patient() {
            Known::Yes => None,
            Known::No => {
                Some(RefusalReason::certain(AnswerKind::OtherPatient).special(representative))
            }
            Known::Perhaps => Some(RefusalReason::possible(AnswerKind::OtherPatient)),
        }
    }

    fn ground_for_page_size(&self) -> Option<RefusalReason> {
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

    fn special(self, variant: Option<&'static str>) -> Self {
        Self {
            variant,
            is_special_case: variant.is_some(),
            ..self
        }
    }
}
