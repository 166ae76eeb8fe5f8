//! Lets a person drive the scenarios, by using the software's own screens.
//!
//! A `Round` is the scenarios with every attempt at them. A `Step` stages one call, and has it
//! judged as an adapter's would be. `questions` turns the person's choices into the reply, and
//! `connection` tells them what is wrong with the software's set-up.

mod connection;
mod misreadings;
mod person;
mod questions;
mod results;
mod round;
mod step;

pub use connection::Connection;
pub use person::Person;
pub use questions::Answers;
pub use round::{Entry, Round, Software, select};
pub use step::Step;
