//! All that differs between algorithms. A built-in one is a module here, and a line in the list.

mod checked;
mod cra;
mod decisions;
mod gossip;
mod gsim;
mod gsim_plus;
mod sba;

pub(crate) use checked::CheckedStrategy;
pub use checked::StrategyFault;
pub use decisions::{Feedback, FrameBudget, GossipChoice, Lifetimes, Turn};
pub use gsim_plus::PlusFeature;

use crate::{
    Algorithm, ConfigError, DiscoveryConfig, FrameKind, NodeParameters, NodeView, Random, StrategyOption,
    StrategySetting, helpers,
};

macro_rules! built_in {
    ($($constant:ident = $name:literal, $strategy:expr;)+) => {
        impl Algorithm {
            $(
                #[doc = concat!("The built-in `", $name, "`.")]
                pub const $constant: Self = Self { name: $name, strategy: &$strategy };
            )+
            /// The algorithms that need no registering.
            pub const BUILT_IN: &'static [Self] = &[$(Self::$constant),+];
        }
    };
}

built_in! {
    CRA = "cra", cra::Cra;
    SBA = "sba", sba::Sba;
    GOSSIP = "gossip", gossip::Gossip;
    GSIM = "gsim", gsim::Gsim;
    GSIM_PLUS = "gsim-plus", gsim_plus::GsimPlus::UNSTARTED;
}

/// A discovery algorithm. Whatever it leaves out is done as the built-in `gossip` does it.
///
/// Each node runs its own clone, and sees only its own [`NodeView`]. The methods that take a
/// [`DiscoveryConfig`] or nothing describe the algorithm as a whole: they are asked of the value
/// given to [`Algorithm::new`], which no node changes.
///
/// A wrong value does no harm: it is brought within bounds and told as a [`StrategyFault`]. On a
/// radio these methods run on the sample thread, so they must not block.
///
/// ```
/// use gsim_protocol::{Algorithm, NodeView, Random, Strategy, Turn};
///
/// #[derive(Clone)]
/// struct AlongTheRoad;
///
/// impl Strategy for AlongTheRoad {
///     fn turn(&mut self, view: &NodeView, random: &mut Random) -> Turn {
///         let beam = random.weighted(view.beams(), |beam| view.road_share(beam));
///         Turn::new(beam, random.chance(view.config().hello_probability))
///     }
/// }
///
/// Algorithm::new("along-the-road", AlongTheRoad).register()?;
/// assert!("along-the-road".parse::<Algorithm>()?.gossips());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Strategy: Send + Sync + 'static {
    /// Readies a node's clone, before its first turn.
    ///
    /// The default draws two random numbers. One that draws none gets other results from a seed.
    fn start(&mut self, _config: &DiscoveryConfig, _node: &NodeParameters, random: &mut Random) {
        // Two numbers are passed over, so that a seed keeps the results that it has been published with.
        let _ = [random.fraction(), random.fraction()];
    }

    /// The beam and the role for a slot. By default a random beam, and a hello with
    /// `hello_probability`.
    fn turn(&mut self, view: &NodeView, random: &mut Random) -> Turn {
        let sends_hello = random.chance(view.config().hello_probability);
        Turn::new(random.below(view.beams()), sends_hello)
    }

    /// Chooses the table entries for a frame that has room for some. By default all neighbours if
    /// they fit, or else a random choice of them.
    fn choose_gossip(&mut self, view: &NodeView, choice: &mut GossipChoice, random: &mut Random) {
        helpers::choose_at_random(view, choice, random);
    }

    /// The sub-channel for a frame. By default a random one.
    fn subchannel(&mut self, view: &NodeView, _kind: FrameKind, random: &mut Random) -> usize {
        random.below(view.subchannels())
    }

    /// Mean slots between frames from one neighbour, were there no collisions. A node waits several
    /// times this before it declares convergence. The default holds for random beams.
    fn meeting_slots(&self, view: &NodeView) -> f64 {
        helpers::meeting_slots(view, (view.beams() as f64).powi(2))
    }

    /// The chance, below 1, that one more neighbour in a listener's beam spoils a given hello. It
    /// lengthens the wait for convergence when feedback carries no gossip. The default holds for
    /// random beams.
    fn collision_chance(&self, view: &NodeView) -> f64 {
        helpers::collision_chance(view, 1.0 / view.beams() as f64)
    }

    /// Whether nodes take in gossip, and by default send it. One that does uses `gossip_cap`.
    fn gossips(&self) -> bool {
        true
    }

    /// Whether [`NodeView::sensed`] is filled in, and sensing counts towards convergence.
    fn uses_sensing(&self) -> bool {
        false
    }

    /// Whether any turn has [`Feedback::AfterHello`]. If none has, slots need no time for decoding.
    fn answers_hellos(&self, _config: &DiscoveryConfig) -> bool {
        true
    }

    /// How `gossip_cap` is shared out, which sets the length of the sub-slots. By default it all
    /// goes to the feedback.
    fn frame_budget(&self, config: &DiscoveryConfig) -> FrameBudget {
        FrameBudget::new(0, if self.gossips() { config.gossip_cap } else { 0 })
    }

    /// How long entries and sensing are believed, unless the config says.
    fn lifetimes(&self, _config: &DiscoveryConfig) -> Lifetimes {
        if self.gossips() { Lifetimes::new(900, 128) } else { Lifetimes::new(10_000, 0) }
    }

    /// The optional settings that it uses, so that a user who sets another can be told.
    /// [`gossips`](Self::gossips) already speaks for `gossip_cap`.
    fn settings(&self, _config: &DiscoveryConfig) -> &[StrategySetting] {
        &[StrategySetting::HelloProbability]
    }

    /// The numbers that it takes from `discovery.options`, with [`DiscoveryConfig::option`].
    fn options(&self) -> &[StrategyOption] {
        &[]
    }

    /// Refuses settings that it cannot work with, as [`ConfigError::Unsuitable`].
    fn check(&self, _config: &DiscoveryConfig) -> Result<(), ConfigError> {
        Ok(())
    }
}
