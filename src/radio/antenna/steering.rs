//! Setting beams away from the sample thread, and knowing whether each was set in time.

use super::Look;
use crate::{
    host::{Background, Host},
    radio::{HostAhead, RadioResult},
    time::ClockTime,
};
use crossbeam_channel::{Receiver, Sender, bounded};
use gsim_protocol::time::{RadioTime, Span};
use std::{
    collections::VecDeque,
    sync::{
        Arc,
        atomic::{AtomicI64, AtomicU64, Ordering::Relaxed},
    },
};

/// Several times the sub-slots of the longest lead. Beams that find no room count as late.
const MOST_ORDERS: usize = 4096;
/// Between the two threads. A channel takes all its memory at once, in each of an emulation's nodes.
const MOST_IN_TRANSIT: usize = 256;
/// How long after a beam has given way a sub-slot may still ask about it.
const MEMORY: Span = Span::from_ms(50);
/// After a late answer, an array must keep up for this long to be trusted again.
const PROBATION: Span = Span::from_s(1);
const IDLE: Span = Span::from_s(1);

/// Drives an array. It may block.
pub trait Steerer: Send + 'static {
    /// Carries out the orders that are due. Returns when to be called again, new orders aside.
    fn work(&mut self, orders: &mut Orders) -> RadioResult<Option<RadioTime>>;

    fn reset(&mut self) {}
}

#[derive(Clone, Copy)]
pub struct Order {
    number: u64,
    pub at: RadioTime,
    pub look: Look,
}

/// An order's number, and when its beam was formed, if ever.
type Answer = RadioResult<(u64, Option<RadioTime>)>;

#[derive(Default)]
struct SteeringClock {
    host_ahead_ns: AtomicI64,
    /// Orders with a lower number were given on a clock that has changed since.
    first_valid: AtomicU64,
}

/// The steering thread's side.
pub struct Orders {
    pub waiting: VecDeque<Order>,
    answers: Sender<Answer>,
    shared: Arc<SteeringClock>,
    host: Arc<dyn Host>,
}

impl Orders {
    pub fn now(&self) -> RadioTime {
        HostAhead::new(Span::from_ns(self.shared.host_ahead_ns.load(Relaxed)))
            .convert_back(self.host.monotonic())
    }

    /// `formed` is `None` for an order that a later one overtook.
    pub fn finish_first(&mut self, formed: Option<RadioTime>) {
        if let Some(order) = self.waiting.pop_front() {
            // A lost answer makes its beam late, which is the safe side.
            self.answers.try_send(Ok((order.number, formed))).ok();
        }
    }
}

/// Stands for the beam of one sub-slot.
#[derive(Clone, Copy)]
pub struct BeamTicket {
    order: u64,
    needed: RadioTime,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BeamState {
    Set,
    /// A burst has to wait.
    Pending,
    /// The answer will come too late for a burst to wait for it, but the array has been keeping up.
    Expected,
    Late,
}

struct Asked {
    order: Order,
    /// By the first sub-slot that uses it.
    needed: RadioTime,
    /// `RadioTime::MAX` if it never will be.
    formed: Option<RadioTime>,
}

/// The sample thread's side.
pub struct Steering {
    orders: Sender<Order>,
    answers: Receiver<Answer>,
    shared: Arc<SteeringClock>,
    host: Arc<dyn Host>,
    worker: Box<dyn Background>,
    answers_before_bursts: bool,
    /// With consecutive numbers, up to `next_number`.
    asked: VecDeque<Asked>,
    next_number: u64,
    has_news: bool,
    distrusted_until: RadioTime,
    now: RadioTime,
}

fn job(mut steerer: impl Steerer, incoming: Receiver<Order>, mut orders: Orders) -> impl FnMut() -> Span {
    let (mut first_valid, mut is_active) = (0, false);
    move || {
        let valid = orders.shared.first_valid.load(Relaxed);
        if std::mem::replace(&mut first_valid, valid) != valid {
            steerer.reset();
            is_active = false;
        }
        orders.waiting.extend(incoming.try_iter().take(MOST_ORDERS.saturating_sub(orders.waiting.len())));
        while orders.waiting.pop_front_if(|order| order.number < valid).is_some() {}
        is_active |= !orders.waiting.is_empty();
        match is_active.then(|| steerer.work(&mut orders)) {
            Some(Ok(Some(due))) => due - orders.now(),
            Some(Err(error)) => {
                orders.answers.try_send(Err(error)).ok();
                orders.waiting.clear();
                is_active = false;
                IDLE
            }
            _ => IDLE,
        }
    }
}

impl Steering {
    pub fn start(steerer: impl Steerer, answers_before_bursts: bool, host: &Arc<dyn Host>) -> Self {
        let ((orders, incoming), (answering, answers)) = (bounded(MOST_IN_TRANSIT), bounded(MOST_IN_TRANSIT));
        let shared = Arc::new(SteeringClock::default());
        let far_side = Orders {
            waiting: VecDeque::new(),
            answers: answering,
            shared: shared.clone(),
            host: host.clone(),
        };
        Self {
            worker: host.on_call(Box::new(job(steerer, incoming, far_side))),
            orders,
            answers,
            shared,
            host: host.clone(),
            answers_before_bursts,
            asked: VecDeque::new(),
            next_number: 0,
            has_news: false,
            distrusted_until: RadioTime::MIN,
            now: RadioTime::MIN,
        }
    }

    pub fn point(&mut self, at: RadioTime, needed: RadioTime, look: Look) -> BeamTicket {
        let stands = |last: &Asked| last.order.look == look && last.formed != Some(RadioTime::MAX);
        if !self.asked.back().is_some_and(stands) {
            let order = Order { number: self.next_number, at, look };
            let formed = self.orders.try_send(order).is_err().then_some(RadioTime::MAX);
            if self.asked.len() == MOST_ORDERS {
                self.asked.pop_front();
            }
            self.asked.push_back(Asked { order, needed, formed });
            (self.next_number, self.has_news) = (self.next_number + 1, true);
        }
        BeamTicket { order: self.next_number - 1, needed }
    }

    fn index_of(&self, order: u64) -> Option<usize> {
        let index = order.checked_sub(self.asked.front()?.order.number)? as usize;
        (index < self.asked.len()).then_some(index)
    }

    pub fn poll(&mut self, host_ahead: HostAhead) -> RadioResult<()> {
        self.shared.host_ahead_ns.store(host_ahead.ahead.ns, Relaxed);
        if std::mem::take(&mut self.has_news) {
            self.worker.wake()
        } else {
            self.worker.poll()
        }
        // Before the answers are read, so that one which came in time is never missed.
        self.now = host_ahead.convert_back(self.host.monotonic());
        while let Ok(answer) = self.answers.try_recv() {
            let (order, formed) = answer?;
            let Some(index) = self.index_of(order) else { continue };
            let asked = &mut self.asked[index];
            if *asked.formed.insert(formed.unwrap_or(RadioTime::MAX)) > asked.needed {
                self.distrusted_until = RadioTime::MAX;
            } else {
                self.distrusted_until = self.distrusted_until.min(self.now + PROBATION);
            }
        }
        while self.asked.get(1).is_some_and(|next| next.order.at < self.now - MEMORY) {
            self.asked.pop_front();
        }
        Ok(())
    }

    /// As of the last poll.
    pub fn state(&self, ticket: BeamTicket) -> BeamState {
        let Some(index) = self.index_of(ticket.order) else { return BeamState::Late };
        match self.asked[index].formed {
            Some(formed) if formed <= ticket.needed => BeamState::Set,
            Some(_) => BeamState::Late,
            None if self.now > ticket.needed => BeamState::Late,
            None if self.answers_before_bursts => BeamState::Pending,
            None if self.is_behind() => BeamState::Late,
            None => BeamState::Expected,
        }
    }

    fn is_behind(&self) -> bool {
        let mut unanswered = self.asked.iter().rev().take_while(|asked| asked.formed.is_none());
        self.now < self.distrusted_until || unanswered.any(|asked| self.now > asked.needed)
    }

    pub fn reset(&mut self) {
        self.asked.clear();
        self.distrusted_until = RadioTime::MIN;
        self.shared.first_valid.store(self.next_number, Relaxed);
        self.worker.wake();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::fake::FakeHost;
    use gsim_protocol::time::MonotonicTime;
    use std::sync::atomic::AtomicBool;

    /// Forms each beam at its time, unless it is stuck.
    struct Array(Arc<AtomicBool>);

    impl Steerer for Array {
        fn work(&mut self, orders: &mut Orders) -> RadioResult<Option<RadioTime>> {
            let now = orders.now();
            while !self.0.load(Relaxed) && orders.waiting.front().is_some_and(|order| order.at <= now) {
                orders.finish_first(Some(now));
            }
            Ok(None)
        }
    }

    fn at(ns: i64) -> RadioTime {
        RadioTime::from_ns(ns)
    }

    fn towards(bearing_rad: f64) -> Look {
        Look::Towards { bearing_rad }
    }

    fn bench(answers_before_bursts: bool) -> (Steering, impl Fn(&mut Steering, i64), Arc<AtomicBool>) {
        let (host, stuck) = (FakeHost::default(), Arc::new(AtomicBool::new(false)));
        let shared_host: Arc<dyn Host> = Arc::new(host.clone());
        let steering = Steering::start(Array(stuck.clone()), answers_before_bursts, &shared_host);
        let run_until = move |steering: &mut Steering, until_ns| {
            host.advance(MonotonicTime::from_ns(until_ns) - host.monotonic());
            steering.poll(HostAhead::ZERO).unwrap();
        };
        (steering, run_until, stuck)
    }

    #[test]
    fn a_beam_is_late_for_one_subslot_and_good_for_the_next() {
        let (mut steering, run_until, _) = bench(true);
        let [first, second] = [100, 200].map(|ns| steering.point(at(ns), at(ns + 10), towards(1.0)));
        run_until(&mut steering, 50);
        assert_eq!([first, second].map(|ticket| steering.state(ticket)), [BeamState::Pending; 2]);
        run_until(&mut steering, 150);
        assert_eq!([first, second].map(|ticket| steering.state(ticket)), [BeamState::Late, BeamState::Set]);
    }

    #[test]
    fn an_array_that_cannot_be_waited_for_is_trusted_only_while_it_keeps_up() {
        let (mut steering, run_until, stuck) = bench(false);
        let tickets = [1, 2, 3, 2 * PROBATION.ns / 100]
            .map(|step| steering.point(at(100 * step), at(100 * step + 10), towards(step as f64)));
        let mut last_at = |now_ns, is_stuck| {
            stuck.store(is_stuck, Relaxed);
            run_until(&mut steering, now_ns);
            steering.state(tickets[3])
        };
        assert_eq!(last_at(100, false), BeamState::Expected);
        assert_eq!(last_at(211, true), BeamState::Late);
        assert_eq!(last_at(250, false), BeamState::Late);
        assert_eq!(last_at(300, false), BeamState::Late);
        assert_eq!(last_at(300 + PROBATION.ns, false), BeamState::Expected);
    }

    #[test]
    fn a_stuck_array_costs_bounded_memory_and_recovers() {
        let (mut steering, run_until, stuck) = bench(true);
        stuck.store(true, Relaxed);
        for step in 0..4 * MOST_ORDERS as i64 {
            steering.point(at(step), at(step), towards(step as f64));
            run_until(&mut steering, step);
        }
        assert_eq!((steering.asked.len(), steering.orders.len()), (MOST_ORDERS, MOST_IN_TRANSIT));
        stuck.store(false, Relaxed);
        (0..3).for_each(|_| run_until(&mut steering, 100_000));
        let ticket = steering.point(at(100_000), at(100_010), Look::Omni);
        run_until(&mut steering, 100_000);
        assert_eq!(steering.state(ticket), BeamState::Set);
    }
}
