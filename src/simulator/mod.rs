//! The Consent service on loopback, with its named faults and lawful variants.
