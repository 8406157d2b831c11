//! SoapySDR devices and beam front ends.
