//! The modem through its public interface. One test program, so that it links once.

mod air;
mod memory;
mod robustness;
mod sharing;
mod specification;
mod streams;
