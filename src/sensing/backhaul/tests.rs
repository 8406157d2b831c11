use super::*;
use crate::{auth::GREETING_BYTES, geometry::Vec2, sensing::tracker::Estimate, timing::Origin};
use gsim_protocol::{
    Sector,
    time::{Span, UtcTime},
};
use proptest::prelude::*;
use std::io::Read;

const KEY: Option<Key> = Some([1; 32]);
const SENDER: Sender = Sender { id: NodeId(7), network: None };
const ORIGIN: Origin = Origin { lat: 48.1, lon: 11.5 };

fn member(id: u32, key: Option<Key>) -> BackhaulMember {
    BackhaulMember { id: NodeId(id), key, network: Network { id: 0, origin: Some(ORIGIN) } }
}

fn picture(utc_ns: i64, x_m: f64) -> Picture {
    let track = Estimate { motion: Default::default(), sigma_m: 0.5, speed_sigma_mps: 0.25 };
    Picture {
        utc: UtcTime::from_ns(utc_ns),
        age: Span::ZERO,
        tracks: vec![track],
        sectors: vec![Sector::disc(Vec2::new(x_m, 0.0), 200.0)],
    }
}

fn listener() -> (Backhaul, String) {
    let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    (listener_at(&address), address)
}

fn listener_at(address: &str) -> Backhaul {
    let config = BackhaulConfig { listen: Some(address.into()), peers: Vec::new() };
    Backhaul::start(&config, member(1, KEY)).unwrap().unwrap()
}

fn caller(address: &str, id: u32, key: Option<Key>) -> Backhaul {
    let config = BackhaulConfig { listen: None, peers: vec![address.into()] };
    Backhaul::start(&config, member(id, key)).unwrap().unwrap()
}

fn wait_until(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !condition() {
        assert!(Instant::now() < deadline, "the condition never held");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn pictures_flow_both_ways_and_a_lost_peer_expires_and_returns() {
    let (west, address) = listener();
    let east = caller(&address, 2, KEY);
    let hear_each_other = |west: &Backhaul, utc_ns| {
        let (of_west, of_east) = (picture(utc_ns, 200.0), picture(utc_ns, 800.0));
        (west.exchange(&of_west), east.exchange(&of_east)) == (vec![of_east.into()], vec![of_west.into()])
    };
    wait_until(|| hear_each_other(&west, 0));
    drop(west);
    assert_eq!(east.exchange(&picture(1_000_000_000, 800.0)), []);
    let west = listener_at(&address);
    wait_until(|| hear_each_other(&west, 1_000_000_000));
}

#[test]
fn a_peer_with_another_key_or_our_id_adds_nothing() {
    for (id, key) in [(2, Some([2; 32])), (2, None), (1, KEY)] {
        let (ours, address) = listener();
        let theirs = caller(&address, id, key);
        wait_until(|| {
            theirs.exchange(&picture(0, 800.0));
            ours.refusals() > 0
        });
        assert_eq!(ours.exchange(&picture(0, 200.0)), []);
    }
}

#[test]
fn a_peer_that_names_no_network_or_no_origin_is_taken_on_trust() {
    let released = br#"{"version":1,"sender":2,"picture":{"utc_ns":0,"age_ns":0,"tracks":[],"sectors":[]}}"#;
    let (sender, _) = message::decode(released).unwrap();
    assert_eq!(member(1, KEY).mismatch(sender.id, sender.network), None);
    let mismatch = |origin| member(1, KEY).mismatch(sender.id, Some(Network { id: 0, origin }));
    assert_eq!(mismatch(None), None);
    assert_eq!(mismatch(Some(Origin { lat: 48.100_000_1, ..ORIGIN })), None);
    assert!(matches!(mismatch(Some(Origin { lon: 11.500_1, ..ORIGIN })), Some(Mismatch::Origin { .. })));
}

#[test]
fn connections_past_the_limit_are_closed_at_once() {
    let (ours, address) = listener();
    let mut idle: Vec<_> =
        (0..=MAX_INCOMING_CONNECTIONS).map(|_| std::net::TcpStream::connect(&address).unwrap()).collect();
    let greeted =
        idle.iter_mut().filter_map(|stream| stream.read_exact(&mut [0; GREETING_BYTES]).ok()).count();
    assert_eq!((greeted, ours.refusals()), (MAX_INCOMING_CONNECTIONS, 1));
}

#[test]
fn the_fullest_picture_fits_a_message_and_a_fuller_or_newer_one_is_refused() {
    let long = -1234.0 / 7.0;
    let motion =
        crate::geometry::Motion { position_m: Vec2::new(long, long), velocity_mps: Vec2::new(long, long) };
    let track = Estimate { motion, sigma_m: -long, speed_sigma_mps: -long };
    let mut full = Picture { tracks: vec![track; crate::sensing::tracker::MAX_TRACKS], ..picture(0, 0.0) };
    let bytes = message::encode(SENDER, &full);
    assert!(
        bytes.len() < message::MAX_MESSAGE_BYTES && message::decode(&bytes) == Ok((SENDER, full.clone()))
    );
    full.tracks.push(track);
    assert!(message::decode(&message::encode(SENDER, &full)).unwrap_err().contains("limits"));
    assert!(message::decode(br#"{"version": 2}"#).unwrap_err().contains("version 2"));
}

proptest! {
    #![proptest_config(crate::sensing::seeded_cases())]

    #[test]
    fn a_message_that_is_accepted_can_be_broadcast(which in 0..13usize, number in "-?[0-9](e-?[0-9]{1,3})?") {
        let text = String::from_utf8(message::encode(SENDER, &picture(0, 0.0))).unwrap();
        let (at, _) = text.match_indices([':', '[']).filter(|(at, _)| text.as_bytes()[at + 1].is_ascii_digit()).cycle().nth(which).unwrap();
        let end = at + text[at..].find([',', ']', '}']).unwrap();
        if let Ok((_, peer)) = message::decode(format!("{}{number}{}", &text[..=at], &text[end..]).as_bytes()) {
            let mut own = picture(0, 0.0);
            own.merge(&peer);
            let reports = crate::sensing::broadcast::reports(&own, UtcTime::from_ns(1000), Vec2::ZERO, 600.0);
            prop_assert!(reports[0].tracks.iter().all(|track| track.motion.velocity_mps.is_finite() && track.sigma_m.is_finite()));
        }
    }
}
