//! Generated sequences of calls, judged by a model.
