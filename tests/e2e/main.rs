//! End-to-end tests through the `gsim` binary. One test program, so that it links once.

mod continuous;
mod daemons;
mod deploy;
mod drivers;
mod emulate;
mod faults;
mod gnss;
mod lab;
mod links;
mod maps;
mod modem;
mod monitoring;
mod outputs;
mod own_strategy;
mod paper;
mod radar;
mod radios;
mod real_time;
mod rsu;
mod study;
mod support;
mod theory;
mod timing;
mod traces;
