//! Joins, leaves and convergence in the log, at a rate that no crowd can raise.

use crate::protocol::{DiscoveryEvent, LeaveReason};

const PERIOD_NS: i64 = 10_000_000_000;
const TABLE_LINES_PER_PERIOD: u64 = 20;
/// Counted apart, so that the joins of a crowd cannot hide them.
const CONVERGENCE_LINES_PER_PERIOD: u64 = 4;

#[derive(Default)]
pub struct DiscoveryLog {
    /// A period begins with its first event.
    period_began_ns: Option<i64>,
    table_events: u64,
    convergence_events: u64,
}

impl DiscoveryLog {
    pub fn line_for(&mut self, event: &DiscoveryEvent, monotonic_ns: i64) -> Option<String> {
        self.period_began_ns.get_or_insert(monotonic_ns);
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
    pub fn summary(&mut self, monotonic_ns: i64) -> Option<String> {
        self.period_began_ns.filter(|began_ns| monotonic_ns - began_ns >= PERIOD_NS)?;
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
        DiscoveryEvent::Joined { neighbour, direct } => {
            format!("neighbour {neighbour} joined, {}", if direct { "heard directly" } else { "by gossip" })
        }
        DiscoveryEvent::Left { neighbour, reason } => {
            let reason = match reason {
                LeaveReason::OutOfRange => "it is out of range",
                LeaveReason::Expired => "it is no longer heard of",
                LeaveReason::Displaced => "the table is full",
                _ => "for another reason",
            };
            format!("neighbour {neighbour} left: {reason}")
        }
        DiscoveryEvent::Restarted { neighbour } => format!("neighbour {neighbour} restarted"),
        DiscoveryEvent::DuplicateId { id } => format!("heard two nodes use id {id}"),
        DiscoveryEvent::Converged { neighbours, after, .. } => {
            format!("converged on {neighbours} neighbours after {:.3} s", after.seconds())
        }
        DiscoveryEvent::Unconverged => "no longer converged".into(),
        DiscoveryEvent::StrategyFault { fault } => format!("its strategy {fault}"),
        _ => format!("{event:?}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::NodeId;

    #[test]
    fn a_crowd_is_summed_up_and_hides_no_convergence() {
        let mut log = DiscoveryLog::default();
        let joined = |id| DiscoveryEvent::Joined { neighbour: NodeId(id), direct: true };
        assert_eq!((0..1000).filter_map(|id| log.line_for(&joined(id), 5)).count(), 20);
        assert_eq!(log.line_for(&DiscoveryEvent::Unconverged, 6).unwrap(), "no longer converged");
        assert_eq!(log.summary(PERIOD_NS), None);
        assert!(log.summary(PERIOD_NS + 5).unwrap().starts_with("980 more changes of the table and 0"));
        assert_eq!(log.line_for(&joined(7), PERIOD_NS + 6).unwrap(), "neighbour 7 joined, heard directly");
        assert_eq!(log.summary(3 * PERIOD_NS), None);
    }
}
