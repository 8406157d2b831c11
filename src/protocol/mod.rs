//! The discovery protocol. It does no I/O: time, position, randomness and frames go in.
