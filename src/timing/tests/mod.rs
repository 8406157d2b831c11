//! Tests of the whole layer through its interface, in virtual time unless they name a real port.

mod air;
mod bench;
mod host_clock;
mod position;
mod pulses;
mod reader;
mod real_ports;
mod receivers;
