//! End-to-end tests through the `gsim` binary. One test program, so that it links once.

mod gnss;
mod modem;
mod monitoring;
mod radar;
mod study;
mod support;
mod theory;
