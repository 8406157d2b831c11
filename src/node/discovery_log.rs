//! Joins, leaves and convergence in the log, at a rate that no crowd can raise.

use gsim_protocol::{
    DiscoveryEvent, LeaveReason,
    time::{MonotonicTime, Span},
};

const PERIOD: Span = Span::from_s(10);
const TABLE_LINES_PER_PERIOD: u64 = 20;
/// Counted apart, so that the joins of a crowd cannot hide them.
const CONVERGENCE_LINES_PER_PERIOD: u64 = 4;

#[derive(Default)]
pub struct DiscoveryLog {
    /// A period begins with its first event.
    period_began: Option<MonotonicTime>,
    table_events: u64,
    convergence_events: u64,
}

impl DiscoveryLog {
    pub fn line_for(&mut self, event: &DiscoveryEvent, monotonic: MonotonicTime) -> Option<String> {
        self.period_began.get_or_insert(monotonic);
        let (events, most) = match event {
            DiscoveryEvent::Converged { .. } | DiscoveryEvent::Unconverged => {
                (&mut self.convergence_events, CONVERGENCE_LINES_PER_PERIOD)
            }
            _ => (&mut self.table_events, TABLE_LINES_PER_PERIOD),
        };
        *events += 1;
        (*events <= most).then(|| describe(event))
    }

    /// Ends a period that is over, with a line for what it left out.
    pub fn summary(&mut self, monotonic: MonotonicTime) -> Option<String> {
        self.period_began.filter(|began| monotonic - *began >= PERIOD)?;
        let ended = std::mem::take(self);
        let table = ended.table_events.saturating_sub(TABLE_LINES_PER_PERIOD);
        let convergence = ended.convergence_events.saturating_sub(CONVERGENCE_LINES_PER_PERIOD);
        (table + convergence > 0).then(|| {
            format!("{table} more changes of the table and {convergence} of convergence were not logged")
        })
    }
}

fn describe(event: &DiscoveryEvent) -> String {
    match *event {
        DiscoveryEvent::Joined { neighbour, direct, .. } => {
            format!("neighbour {neighbour} joined, {}", if direct { "heard directly" } else { "by gossip" })
        }
        DiscoveryEvent::Left { neighbour, reason, .. } => {
            let reason = match reason {
                LeaveReason::OutOfRange => "it is out of range",
                LeaveReason::Expired => "it is no longer heard of",
                LeaveReason::Displaced => "the table is full",
                _ => "for another reason",
            };
            format!("neighbour {neighbour} left: {reason}")
        }
        DiscoveryEvent::Restarted { neighbour, .. } => format!("neighbour {neighbour} restarted"),
        DiscoveryEvent::DuplicateId { id, .. } => format!("heard two nodes use id {id}"),
        DiscoveryEvent::Converged { neighbours, after, .. } => {
            format!("converged on {neighbours} neighbours after {:.3} s", after.seconds())
        }
        DiscoveryEvent::Unconverged => "no longer converged".into(),
        DiscoveryEvent::StrategyFault { fault, .. } => format!("its strategy {fault}"),
        _ => format!("{event:?}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use gsim_protocol::NodeId;

    #[test]
    fn a_crowd_is_summed_up_and_hides_no_convergence() {
        let mut log = DiscoveryLog::default();
        let at = MonotonicTime::from_ns;
        let joined = |id| -> DiscoveryEvent {
            let event = serde_json::json!({"event": "joined", "neighbour": NodeId(id), "direct": true});
            serde_json::from_value(event).unwrap()
        };
        assert_eq!((0..1000).filter_map(|id| log.line_for(&joined(id), at(5))).count(), 20);
        assert_eq!(log.line_for(&DiscoveryEvent::Unconverged, at(6)).unwrap(), "no longer converged");
        assert_eq!(log.summary(at(0) + PERIOD), None);
        assert!(log.summary(at(5) + PERIOD).unwrap().starts_with("980 more changes of the table and 0"));
        assert_eq!(log.line_for(&joined(7), at(6) + PERIOD).unwrap(), "neighbour 7 joined, heard directly");
        assert_eq!(log.summary(at(0) + PERIOD * 3), None);
    }
}
