//! Faults in who gets in (§5.1.1).

use super::Catalogue;
use crate::consent::Operation;
use crate::simulator::call::{Caller, Token};

pub fn add(all: &mut Catalogue) {
    for operation in Operation::ALL {
        all.fault(
            format!("{}-without-token", operation.name()),
            "access-token-required",
            format!("{operation} works without a token"),
        )
        .is(move |scene| {
            if scene.call.is(operation) && matches!(scene.call.token, Token::Missing) {
                scene.call.token = Token::Genuine(Caller::citizen(&scene.call.ssin));
            }
            scene.serve()
        });
    }
}
