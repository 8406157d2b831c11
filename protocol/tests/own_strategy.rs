//! What a user can do from outside the crate.

// The copies say `crate::`, which here reaches only what is public.
use gsim_protocol::{geometry::Motion, time::*, *};

#[path = "../src/strategy/gsim.rs"]
mod gsim;
#[path = "../src/strategy/sba.rs"]
mod sba;

fn plans(algorithm: Algorithm, options: &[(&str, f64)]) -> Result<Vec<HelloPlan>, ConfigError> {
    let mut config = DiscoveryConfig::default();
    config.algorithm = algorithm;
    config.options.extend(options.iter().map(|&(name, value)| (name.to_owned(), value)));
    config.validate()?;
    let mut node = Discovery::new(&config, NodeParameters::new(NodeId(1), 3, Span::from_ms(2), 5));
    Ok((0..50).map(|slot| node.plan_hello(slot, UtcTime::default(), Motion::default())).collect())
}

#[test]
fn a_copy_of_a_built_in_strategy_plays_as_it_does() {
    for (copy, built_in) in [
        (Algorithm::new("copy", gsim::Gsim), Algorithm::GSIM),
        (Algorithm::new("copy", sba::Sba), Algorithm::SBA),
    ] {
        assert_eq!(plans(copy, &[]).unwrap(), plans(built_in, &[]).unwrap());
    }
}

const BEAM: StrategyOption = StrategyOption::new("beam", 2.0, 0.0..=11.0);

#[derive(Clone)]
struct Staring;

impl Strategy for Staring {
    fn turn(&mut self, view: &NodeView, _: &mut Random) -> Turn {
        Turn::new(view.config().option(&BEAM) as usize, true)
    }

    fn options(&self) -> &[StrategyOption] {
        &[BEAM]
    }
}

#[test]
fn an_option_reaches_its_strategy_within_its_bounds() {
    let staring = Algorithm::new("staring", Staring);
    assert_eq!(plans(staring, &[("other", 7.0)]).unwrap()[0].beam, 2);
    assert_eq!(plans(staring, &[("beam", 7.0)]).unwrap()[0].beam, 7);
    let names: Vec<_> = (0..33).map(|number| format!("n{number}")).collect();
    for (options, cause) in [
        (vec![("beam", 12.0)], "discovery.options.beam is 12; set it between 0 and 11"),
        (vec![("other", f64::NAN)], "finite"),
        (vec![("a.b", 1.0)], "cannot be a name"),
        (names.iter().map(|name| (name.as_str(), 1.0)).collect(), "at most 32"),
    ] {
        let refusal = plans(staring, &options).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn options_are_stored_only_if_given_and_undeclared_ones_are_listed() {
    let mut config = DiscoveryConfig::default();
    assert!(!serde_json::to_string(&config).unwrap().contains("options"));
    config.options.extend([("beam".to_owned(), 1.0), ("bean".to_owned(), 1.0)]);
    let stored = serde_json::to_string(&config).unwrap();
    assert_eq!(serde_json::from_str::<DiscoveryConfig>(&stored).unwrap(), config);
    config.algorithm = Algorithm::new("staring", Staring);
    assert_eq!(Vec::from_iter(config.ignored_options()), ["bean"]);
}
