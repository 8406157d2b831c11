//! Slot time and position from GNSS, PPS or the air.
