//! One vehicle or roadside unit: the slot engine and its settings.
