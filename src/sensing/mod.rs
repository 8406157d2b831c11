//! The roadside unit: radar inputs, tracking, backhaul and broadcasts.
