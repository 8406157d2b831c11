//! OFDMA modem, FEC, array maths and channel models. No protocol and no I/O.
