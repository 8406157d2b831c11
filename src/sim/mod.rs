//! The simulated air and the devices, hosts and radars in it.

pub mod radar;
