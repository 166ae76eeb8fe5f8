//! What a deviation has to work with.

use super::Deviation;
use crate::simulator::answer::Answer;
use crate::simulator::call::Call;
use crate::simulator::patients::Patients;
use crate::simulator::service;

/// The service with its patients, and the deviation around it, if any.
pub struct Backend {
    pub patients: Patients,
    deviation: Option<&'static Deviation>,
}

pub struct Scene<'a> {
    pub call: Call,
    pub patients: &'a mut Patients,
}

impl Backend {
    pub fn new(deviation: Option<&'static Deviation>) -> Self {
        Self {
            patients: Patients::ready(),
            deviation,
        }
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.deviation);
    }

    pub fn answer(&mut self, call: Call) -> Answer {
        let patients = &mut self.patients;
        match self.deviation {
            Some(deviation) => (deviation.behaviour)(&mut Scene { call, patients }),
            None => service::answer(&call, patients),
        }
    }
}

impl Scene<'_> {
    /// What the plain service does with the call as it now stands.
    pub fn serve(&mut self) -> Answer {
        service::answer(&self.call, self.patients)
    }
}
