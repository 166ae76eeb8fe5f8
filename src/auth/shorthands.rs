//! Lets `run/` read claims through the token itself.

use serde_json::Value;

use super::Token;
use super::claims::Claims;

impl Token {
    pub fn roles(&self) -> Option<Vec<&str>> {
        self.claims().roles()
    }

    pub fn lists_role(&self, client: &str, role: &str) -> bool {
        self.claims().has_client_role(client, role)
    }

    pub fn names_others_than(&self, patient: &str) -> bool {
        self.claims().names_others_than(patient)
    }
}

impl std::ops::Index<&str> for Claims {
    type Output = Value;

    fn index(&self, name: &str) -> &Value {
        &self.payload[name]
    }
}
