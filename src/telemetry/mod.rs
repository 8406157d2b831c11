//! Metrics, the HTTP API, records and reports.
