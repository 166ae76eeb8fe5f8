//! The domain: error codes, the consent's states and their changes. Pure.
