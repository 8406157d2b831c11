use super::{buildings::cross, projection::Utm, *};
use crate::{
    geometry::RoadStrip,
    node::MAX_ROADS,
    sim::{
        ideal::{IdealModel, Sensing},
        scenario::Scenario,
        scene::Scene,
        trace::Placement,
        world::World,
    },
    time::SECOND_NS,
    warnings::Warnings,
};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::{io::Write, path::Path};

const NETWORK: &str = include_str!("../../../tests/maps/crossing.net.xml");
const BOTH_FILES: &str = "map: {network: crossing.net.xml, buildings: crossing.poly.xml}";
/// Its first corner is the middle of the network's junction.
const IN_DEGREES: &str = "<additional><poly shape='9,45 9.0002,45 9.0002,45.0001'/></additional>";

fn scenario_of(text: &str) -> Scenario {
    Scenario::parse(text, &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/maps")).unwrap()
}

fn scene_of(text: &str) -> Scene {
    Scene::new(&scenario_of(text)).unwrap()
}

fn map_of(network: Option<&str>, polygons: Option<&str>, site: Site) -> Result<Map, String> {
    let network = network.map(|text| sumo::read_network(text.as_bytes())).transpose()?;
    let polygons = polygons.map(|text| sumo::read_polygons(text.as_bytes())).transpose()?;
    Map::placed(&MapConfig::default(), network, polygons, site).map_err(|error| error.to_string())
}

fn is_told(scene: &Scene, words: &str) -> bool {
    scene.warnings.iter().any(|warning| warning.contains(words))
}

fn is_on(strips: &[RoadStrip], at_m: Vec2) -> bool {
    strips.iter().any(|it| distance_to_segment_m(at_m, it.from_m, it.to_m) <= it.width_m / 2.0)
}

/// Houses of 20 m, one every 40 m from the origin.
fn houses(along_side: u32) -> Map {
    let house = |index: u32| {
        let corner_m = Vec2::new(f64::from(index % along_side), f64::from(index / along_side)) * 40.0;
        let corners = [[0.0, 0.0], [20.0, 0.0], [20.0, 20.0], [0.0, 20.0]];
        Building { corners_m: corners.map(|corner| corner_m + Vec2::from(corner)).into() }
    };
    Map::of_buildings((0..along_side * along_side).map(house).collect()).unwrap()
}

#[test]
fn buildings_block_what_crosses_their_walls_and_parks_do_not() {
    let scene = scene_of(BOTH_FILES);
    assert!(scene.map.buildings().len() == 2 && is_told(&scene, "1 polygons are left out"));
    for (a_m, b_m, is_blocked) in [
        ([20.0, 100.0], [100.0, 180.0], true),
        ([20.0, 100.0], [180.0, 100.0], false),
        ([100.0, 60.0], [180.0, 60.0], false),
        // Inside the bend of the L, and in through one corner and out through another.
        ([135.0, 155.0], [155.0, 135.0], false),
        ([30.0, 100.0], [100.0, 170.0], true),
    ] {
        assert_eq!(scene.map.is_blocked(a_m.into(), b_m.into()), is_blocked, "{a_m:?} {b_m:?}");
    }
}

#[test]
fn the_index_agrees_with_trying_every_wall_in_both_directions() {
    let (map, mut random, mut blocked) = (houses(6), Xoshiro256PlusPlus::seed_from_u64(1), 0);
    for _ in 0..2000 {
        // Whole multiples of 4 m often lie on the edges of cells.
        let mut point = || Vec2::from([(); 2].map(|()| f64::from(random.random_range(-20..70) * 4)));
        let (a_m, b_m) = (point(), point());
        let line_m = if (a_m.x, a_m.y) <= (b_m.x, b_m.y) { [a_m, b_m] } else { [b_m, a_m] };
        let crosses = |it: &Building| {
            (0..4).any(|wall| cross(line_m, [it.corners_m[wall], it.corners_m[(wall + 1) % 4]]))
        };
        let expected = map.buildings().iter().any(crosses);
        assert_eq!([map.is_blocked(a_m, b_m), map.is_blocked(b_m, a_m)], [expected; 2], "{line_m:?}");
        blocked += usize::from(expected);
    }
    assert!((1000..1900).contains(&blocked), "{blocked}");
}

#[test]
fn a_link_visits_as_much_of_the_index_among_50000_buildings_as_among_100() {
    let visits = |map: &Map, bearing_deg: u32| {
        let from_m = Vec2::new(190.0, 190.0);
        let to_m = from_m + Vec2::from_bearing(f64::from(bearing_deg).to_radians()) * 150.0;
        let cells: Vec<_> = map.buildings.index.along(from_m, to_m).collect();
        (cells.len(), cells.concat().len())
    };
    let (village, city) = (houses(10), houses(224));
    for bearing_deg in (0..360).step_by(5) {
        let (cells, walls) = visits(&city, bearing_deg);
        assert_eq!((cells, walls), visits(&village, bearing_deg));
        assert!((5..=16).contains(&cells) && walls <= 80, "{cells} {walls}");
    }
    let picture = city.picture(Vec2::ZERO).unwrap();
    assert!(!picture.is_whole && village.picture(Vec2::ZERO).unwrap().is_whole);
    assert_eq!(picture.buildings_m.concat().len(), picture::MOST_POINTS);
    assert_eq!(picture.buildings_m[0], city.buildings()[0].corners_m);
}

#[test]
fn utm_matches_proj_both_ways() {
    for (parameters, degrees, expected_m) in [
        ("+proj=utm +zone=32", [9.0, 45.0], [500_000.000, 4_982_950.400]),
        ("+proj=utm +zone=32", [11.02, 49.57], [646_049.797, 5_492_783.232]),
        ("+proj=utm +zone=10", [-125.9, 37.8], [244_670.456, 4_187_587.319]),
        ("+proj=utm +zone=56 +south", [151.2, -33.87], [333_510.650, 6_250_800.241]),
    ] {
        let utm = Utm::of_proj(parameters, Vec2::ZERO).unwrap();
        assert!(utm.to_metres(degrees.into()).distance(expected_m.into()) < 0.01, "{degrees:?}");
        assert!(utm.to_degrees(expected_m.into()).distance(degrees.into()) < 1e-7, "{degrees:?}");
    }
    assert!(Utm::of_proj("!", Vec2::ZERO).is_none());
}

#[test]
fn degrees_and_metres_meet_whichever_file_has_which() {
    let corner_m = |map: &Map| map.buildings()[0].corners_m[0];
    let junction_m = |map: &Map| map.network.as_ref().unwrap().rsu_places_m(&[corner_m(map)], 50.0)[0];
    let origin = Origin { lat: 45.0, lon: 9.0 };
    for (of_trace, expected_m) in [
        (None, Vec2::new(100.0, 100.0)),
        (Some(Placement::Metres { shift_m: Vec2::new(-1000.0, 0.0) }), Vec2::new(-900.0, 100.0)),
        (Some(Placement::Degrees { origin }), Vec2::ZERO),
    ] {
        let map = map_of(Some(NETWORK), Some(IN_DEGREES), Site { of_trace, origin: None }).unwrap();
        assert!(corner_m(&map).distance(expected_m) < 0.01 && junction_m(&map).distance(expected_m) < 0.01);
    }
    let alone = map_of(None, Some(IN_DEGREES), Site::default()).unwrap();
    assert!(alone.origin == Some(origin) && alone.warnings[0].contains("lat 45, lon 9"));
    assert!(alone.buildings()[0].corners_m[2].distance(Vec2::new(15.77, 11.11)) < 0.01);
}

#[test]
fn a_network_far_from_zero_is_shifted_with_its_buildings() {
    let network = "<net><edge id='e'><lane id='e_0' shape='644500,5491800 644600,5491800'/></edge></net>";
    let polygons = "<shapes><poly shape='644510,5491810 644520,5491810 644520,5491820'/></shapes>";
    let map = map_of(Some(network), Some(polygons), Site::default()).unwrap();
    assert!(map.warnings[0].contains("(644000, 5491000)"));
    assert_eq!(map.buildings()[0].corners_m[0], Vec2::new(510.0, 810.0));
    assert_eq!(map.network.unwrap().lanes[0].points[0], Vec2::new(500.0, 800.0));
}

#[test]
fn gzip_latin_1_and_utf_16_read_alike() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(NETWORK.as_bytes()).unwrap();
    let latin_1 = NETWORK.chars().map(|letter| letter as u8).collect();
    let utf_16 = format!("\u{feff}{NETWORK}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let lanes = |bytes: &[u8]| sumo::read_network(bytes).unwrap().lanes;
    assert_eq!(lanes(NETWORK.as_bytes()).len(), 6);
    for bytes in [gzip.finish().unwrap(), latin_1, utf_16] {
        assert_eq!(format!("{:?}", lanes(&bytes)), format!("{:?}", lanes(NETWORK.as_bytes())));
    }
}

#[test]
fn bad_files_are_refused_with_place_and_remedy() {
    let lane = |attributes: &str| format!("<net>\n<edge id='e'><lane id='e_0' {attributes}/></edge></net>");
    for (text, words) in [
        (String::new(), "it is not XML"),
        ("<osm/>".into(), "netconvert and polyconvert"),
        ("<additional/>".into(), "polygons go under map.buildings"),
        (NETWORK[..NETWORK.find("<junction").unwrap()].into(), "ends before </net>"),
        (lane(""), "line 2: attribute shape is missing"),
        (lane("shape='0,0 1,NaN'"), "line 2: shape=\"NaN\" is not a number"),
        (lane("shape='0,0 5'"), "which is no point"),
        (lane("shape='0,0 9,9' width='-1'"), "a lane's width"),
        (lane("shape='0,0 9,9' allow='rail'"), "no lane for road vehicles"),
        (lane("shape='0,0 0,0'"), "under 1 m long"),
        (lane("shape='0,0 300000,0'"), "over 100 km from the origin"),
    ] {
        let refusal = map_of(Some(&text), None, Site::default()).unwrap_err();
        assert!(refusal.contains(words), "{refusal}");
    }
    let unprojected = lane("shape='0,0 9,9'");
    for (text, words) in [
        (NETWORK.into(), "a network goes under map.network"),
        ("<shapes><poly type='water' shape='0,0 1,0 1,1'/></shapes>".into(), "only types such as \"water\""),
        ("<shapes><poly geo='1' shape='500,0 0,0 1,1'/></shapes>".into(), "no longitude and latitude"),
        (IN_DEGREES.into(), "no <location> with a UTM projection"),
        (format!("<shapes>{}</shapes>", "<poly shape='1,1 2,1 2,2'/>".repeat(1400)), "over 4096 lines cross"),
    ] {
        let refusal = map_of(Some(&unprojected), Some(&text), Site::default()).unwrap_err();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn a_file_past_the_limit_is_refused_unread_and_a_changed_one_is_read_again() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let config = MapConfig { network: Some(file.path().into()), buildings: None };
    std::fs::write(file.path(), NETWORK).unwrap();
    Map::load(&config, Site::default()).unwrap();
    file.as_file().set_len(sumo::MAX_TEXT_BYTES + 1).unwrap();
    let refusal = Map::load(&config, Site::default()).unwrap_err().to_string();
    assert!(refusal.contains("limit of 256 MiB") && refusal.contains(file.path().to_str().unwrap()));
}

#[test]
fn random_traffic_keeps_to_the_lanes_for_ever_and_never_jumps() {
    let scene = scene_of(&format!("{BOTH_FILES}\ntraffic: {{random: 30, speed_mps: 10}}"));
    let lanes = &scene.map.network.as_ref().unwrap().lanes;
    let off_lanes_m = |at_m| {
        let legs = lanes.iter().flat_map(|lane| lane.points.array_windows());
        legs.map(|&[from_m, to_m]| distance_to_segment_m(at_m, from_m, to_m)).fold(f64::MAX, f64::min)
    };
    let (mut northernmost_m, mut easternmost_m) = (0.0_f64, 0.0_f64);
    for vehicle in scene.equipped_vehicles() {
        assert!(off_lanes_m(vehicle.start_m()) < 1e-6);
        for time_ns in (0..200).map(|step| step * 7 * SECOND_NS) {
            let [now, soon] = [time_ns, time_ns + SECOND_NS / 10].map(|at| vehicle.trajectory.pose_at(at));
            let (at_m, speed_mps) = (now.motion.position_m, now.motion.velocity_mps.length());
            // This network has no lane straight across its junction.
            assert!(off_lanes_m(at_m) < 2.0 || at_m.distance(Vec2::new(100.0, 100.0)) < 7.5, "{at_m:?}");
            assert!((8.0..12.0).contains(&speed_mps) && at_m.distance(soon.motion.position_m) <= 1.2);
            assert!(Vec2::from_bearing(now.heading_rad).dot(now.motion.velocity_mps) > 0.999 * speed_mps);
            northernmost_m = northernmost_m.max(if at_m.x < 110.0 { at_m.y } else { 0.0 });
            easternmost_m = easternmost_m.max(at_m.x);
        }
    }
    assert!(northernmost_m > 190.0 && easternmost_m > 295.0);
}

#[test]
fn standing_traffic_is_spread_by_length_and_faces_along_its_lane() {
    let scene = scene_of(&format!("{BOTH_FILES}\ntraffic: {{random: 1000}}"));
    let western: Vec<_> =
        scene.targets(0).into_iter().filter(|it| it.pose.motion.position_m.x < 93.0).collect();
    // 186 of 779 m.
    assert!((200..280).contains(&western.len()) && scene.stands_still(), "{}", western.len());
    for pose in western.iter().map(|target| target.pose) {
        let east = if pose.motion.position_m.y < 100.0 { 1.0 } else { -1.0 };
        assert!((pose.heading_rad.sin() - east).abs() < 1e-9);
    }
}

#[test]
fn nodes_get_the_curve_in_a_few_strips_and_the_rsu_stands_at_the_crossing() {
    let world = World::build(&scenario_of(&format!(
        "{BOTH_FILES}\ntraffic: {{random: 3}}\nnode: {{discovery: {{range_m: 400}}}}"
    )));
    let world = world.unwrap();
    let strips = &world.stations[0].config().network.roads;
    assert!((5..=9).contains(&strips.len()), "{strips:?}");
    let lanes = &world.scene.map.network.as_ref().unwrap().lanes;
    assert!(lanes.iter().flat_map(|lane| &lane.points).all(|&at_m| is_on(strips, at_m)));
    assert!(!is_on(strips, Vec2::new(250.0, 150.0)) && !is_on(strips, Vec2::new(100.0, 50.0)));
    assert_eq!(world.scene.rsus().map(|rsu| rsu.start_m()).collect::<Vec<_>>(), [Vec2::new(100.0, 100.0)]);
}

#[test]
fn the_user_is_told_where_buildings_do_not_block_the_radio() {
    let says_so = |warnings: &Warnings| warnings.iter().any(|it| it.contains("do not block the radio"));
    for (model, is_said) in [("free-space", true), ("two-ray", true), ("urban", false), ("highway", false)] {
        let scenario = scenario_of(&format!("{BOTH_FILES}\ntraffic: {{random: 2}}\nair: {{model: {model}}}"));
        assert_eq!(says_so(&World::build(&scenario).unwrap().warnings), is_said, "{model}");
        assert!(says_so(&IdealModel::new(&scenario, Sensing::Rsu, &[]).unwrap().warnings()));
    }
}

#[test]
fn the_user_is_told_where_buildings_hide_what_an_rsu_calls_covered() {
    let says_so =
        |warnings: &Warnings| warnings.iter().any(|it| it.contains("1 of 1 RSUs report as covered"));
    for (rsu_m, is_said) in [("[100, 100]", true), ("[900, 900]", false)] {
        let scenario =
            scenario_of(&format!("{BOTH_FILES}\ntraffic: {{random: 2}}\nrsus: [{{position_m: {rsu_m}}}]"));
        assert_eq!(says_so(&World::build(&scenario).unwrap().warnings), is_said, "{rsu_m}");
        assert_eq!(says_so(&IdealModel::new(&scenario, Sensing::Rsu, &[]).unwrap().warnings()), is_said);
    }
}

#[test]
fn a_node_gets_the_nearest_roads_that_fit_and_the_user_hears_if_it_needs_more() {
    let edge = |row| format!("<edge id='{row}'><lane id='{row}_0' shape='0,{row} 50,{row}'/></edge>");
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), format!("<net>{}</net>", (0..400).map(edge).collect::<String>())).unwrap();
    for (speed_mps, leaves_its_map) in [(1, false), (10, true)] {
        let vehicles = format!("vehicles: [{{position_m: [9, 0], velocity_mps: [0, {speed_mps}]}}]");
        let scene = scene_of(&format!("map: {{network: {:?}}}\nduration: 10 s\n{vehicles}", file.path()));
        let strips = scene.road_map_of(&scene.participants[0].trajectory, 200.0);
        assert!(strips.len() == MAX_ROADS && strips.iter().all(|strip| strip.from_m.y < 256.0));
        assert_eq!(is_told(&scene, "passes the edge"), leaves_its_map);
    }
}

#[test]
fn vehicles_that_lie_elsewhere_than_the_map_are_told_of() {
    let scene = scene_of(&format!("{BOTH_FILES}\nvehicles: [{{position_m: [5000, 0]}}]"));
    assert!(is_told(&scene, "not on the roads") && is_told(&scene, "no building of"));
    assert!(!is_told(&scene_of(BOTH_FILES), "coordinate system"));
}

#[test]
fn a_building_hides_a_vehicle_from_the_radar() {
    let stations =
        "vehicles: [{position_m: [80, 100]}, {position_m: [100, 180]}]\nrsus: [{position_m: [20, 100]}]";
    let seen = |map: &str| {
        let scene = scene_of(&format!("{map}\n{stations}"));
        scene.targets_seen_from(Vec2::new(20.0, 100.0), 0).iter().map(|it| it.id).collect::<Vec<_>>()
    };
    assert_eq!((seen(""), seen(BOTH_FILES)), (vec![0, 1], vec![0]));
}

#[test]
#[ignore = "needs GSIM_TEST_DATA"]
fn erlangen_has_the_blocked_pairs_that_shapely_finds_and_its_vehicles_are_on_their_road_maps() {
    let folder = PathBuf::from(std::env::var_os("GSIM_TEST_DATA").unwrap()).join("erlangen");
    let text = "map: {network: erlangen.net.xml.gz, buildings: erlangen.poly.xml.gz}\n\
                traffic: {trace: erlangen.fcd.xml.gz}";
    let scene = Scene::new(&Scenario::parse(text, &folder).unwrap()).unwrap();
    let places_m: Vec<_> = scene.targets(0).iter().map(|target| target.pose.motion.position_m).collect();
    let pairs = places_m.iter().flat_map(|&a_m| places_m.iter().map(move |&b_m| (a_m, b_m)));
    let in_range: Vec<_> = pairs.filter(|&(a_m, b_m)| a_m != b_m && a_m.distance(b_m) <= 200.0).collect();
    let blocked = in_range.iter().filter(|&&(a_m, b_m)| scene.map.is_blocked(a_m, b_m)).count();
    assert_eq!(
        (scene.map.buildings().len(), places_m.len(), in_range.len(), blocked),
        (743, 166, 8794, 4264)
    );
    for vehicle in scene.equipped_vehicles() {
        let strips = scene.road_map_of(&vehicle.trajectory, 200.0);
        let mut near_m = places_m.iter().filter(|at_m| at_m.distance(vehicle.start_m()) <= 200.0);
        assert_eq!(near_m.find(|&&at_m| !is_on(&strips, at_m)), None);
    }
    assert!(scene.rsus().all(|rsu| !scene.targets_seen_from(rsu.start_m(), 0).is_empty()));
    assert!(
        scene.rsus().count() > 1 && scene.picture().unwrap().is_whole && !is_told(&scene, "passes the edge")
    );
}
