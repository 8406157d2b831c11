//! Events waiting for the host.

use super::outputs::DiscoveryEvent;
use std::collections::VecDeque;

/// A host that never takes its events loses the oldest, and no memory.
const MAX_WAITING: usize = 4096;

#[derive(Default)]
pub struct EventQueue(VecDeque<DiscoveryEvent>);

impl EventQueue {
    pub fn push(&mut self, event: DiscoveryEvent) {
        if self.0.len() == MAX_WAITING {
            self.0.pop_front();
        }
        self.0.push_back(event);
    }

    #[inline]
    pub fn pop(&mut self) -> Option<DiscoveryEvent> {
        self.0.pop_front()
    }
}
