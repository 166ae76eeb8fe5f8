//! Measures the operations' latency.
