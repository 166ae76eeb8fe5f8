//! A proxy that judges the partner's own software.
