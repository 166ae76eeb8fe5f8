//! Signing keys from PEM files and PKCS#12 keystores.
