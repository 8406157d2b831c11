//! Turns values that were counted elsewhere into Prometheus metric families.

use crate::telemetry::histogram::Histogram;
use prometheus::{
    TextEncoder,
    proto::{self, LabelPair, Metric, MetricFamily, MetricType},
};
use std::{collections::BTreeMap, fmt::Display};

#[derive(Default)]
pub struct Families {
    by_name: BTreeMap<&'static str, MetricFamily>,
    /// Put on every sample while it is set.
    pub node: Option<String>,
}

/// One metric, ready to take samples.
pub struct Family<'a> {
    family: &'a mut MetricFamily,
    node: Option<&'a str>,
}

pub type Labels<'a> = &'a [(&'static str, &'a dyn Display)];

/// What a sample's value can be. `None` leaves the sample out.
pub trait Reading {
    fn value(self) -> Option<f64>;
}

macro_rules! numeric_readings {
    ($($type:ty),+) => {$(
        impl Reading for $type {
            fn value(self) -> Option<f64> {
                Some(self as f64)
            }
        }
    )+};
}
numeric_readings!(f64, u64, usize);

impl Reading for bool {
    fn value(self) -> Option<f64> {
        Some(self.into())
    }
}

impl<T: Reading> Reading for Option<T> {
    fn value(self) -> Option<f64> {
        self?.value()
    }
}

impl Families {
    pub fn gauge(&mut self, name: &'static str, help: &str) -> Family<'_> {
        self.family(name, help, MetricType::GAUGE)
    }

    pub fn counter(&mut self, name: &'static str, help: &str) -> Family<'_> {
        self.family(name, help, MetricType::COUNTER)
    }

    pub fn histogram(&mut self, name: &'static str, help: &str, counted: &Histogram) {
        let mut total = 0;
        let buckets = counted.upper_bounds.iter().zip(&counted.counts).map(|(&bound, count)| {
            total += count;
            let mut bucket = proto::Bucket::default();
            bucket.set_upper_bound(bound);
            bucket.set_cumulative_count(total);
            bucket
        });
        let mut histogram = proto::Histogram::default();
        histogram.set_bucket(buckets.collect());
        histogram.set_sample_count(counted.counts.iter().sum());
        histogram.set_sample_sum(counted.sum);
        self.family(name, help, MetricType::HISTOGRAM).push(&[], |metric| metric.set_histogram(histogram));
    }

    fn family(&mut self, name: &'static str, help: &str, kind: MetricType) -> Family<'_> {
        let family = self.by_name.entry(name).or_insert_with(|| {
            let mut family = MetricFamily::default();
            family.set_name(name.into());
            family.set_help(help.into());
            family.set_field_type(kind);
            family
        });
        Family { family, node: self.node.as_deref() }
    }

    pub fn into_text(self) -> String {
        let filled: Vec<_> =
            self.by_name.into_values().filter(|family| !family.get_metric().is_empty()).collect();
        TextEncoder::new().encode_to_string(&filled).expect("every family has a name and a sample")
    }
}

impl Family<'_> {
    pub fn set(&mut self, reading: impl Reading) {
        self.with(&[], reading);
    }

    pub fn with(&mut self, labels: Labels, reading: impl Reading) -> &mut Self {
        match (reading.value(), self.family.get_field_type()) {
            (None, _) => {}
            (Some(value), MetricType::COUNTER) => {
                let mut counter = proto::Counter::default();
                counter.set_value(value);
                self.push(labels, |metric| metric.set_counter(counter));
            }
            (Some(value), _) => {
                let mut gauge = proto::Gauge::default();
                gauge.set_value(value);
                self.push(labels, |metric| metric.set_gauge(gauge));
            }
        }
        self
    }

    /// A sample for each count, labelled with its index.
    pub fn indexed(&mut self, labels: Labels, index_label: &'static str, counts: &[u64]) {
        for (index, &count) in counts.iter().enumerate() {
            self.with(&[labels, &[(index_label, &index)]].concat(), count);
        }
    }

    fn push(&mut self, labels: Labels, fill: impl FnOnce(&mut Metric)) {
        let node = self.node.map(|node| ("node", node.to_owned()));
        let texts = node.into_iter().chain(labels.iter().map(|(name, value)| (*name, value.to_string())));
        let pairs = texts.map(|(name, value)| {
            let mut pair = LabelPair::default();
            pair.set_name(name.into());
            pair.set_value(printable(&value));
            pair
        });
        let mut metric = Metric::from_label(pairs.collect());
        fill(&mut metric);
        self.family.mut_metric().push(metric);
    }
}

/// The format escapes only the line feed. A terminal would obey the other control characters.
fn printable(label: &str) -> String {
    let mut text = String::with_capacity(label.len());
    for letter in label.chars() {
        if letter.is_control() && letter != '\n' {
            text.extend(letter.escape_default());
        } else {
            text.push(letter);
        }
    }
    text
}
