use super::*;
use crate::{
    sim::{
        scenario::{Coordinates, Scenario},
        world::World,
    },
    time::SECOND_NS,
    timing::Origin,
};
use gsim_protocol::time::Span;
use std::{io::Write, path::PathBuf};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/traces").join(name)
}

fn scenario_of(name: &str) -> Scenario {
    let mut scenario = Scenario::default();
    scenario.traffic.trace = Some(fixture(name));
    scenario
}

fn world_of(name: &str) -> World {
    World::build(&scenario_of(name)).unwrap()
}

fn places_m(world: &World, time_ns: i64) -> Vec<Vec2> {
    world.scene.targets(time_ns).iter().map(|target| target.pose.motion.position_m).collect()
}

fn parsed(text: &str) -> Trace {
    read(text.as_bytes(), Siting::default()).unwrap_or_else(|cause| panic!("{cause}\n{text}"))
}

fn only_trajectory(trace: Trace, start_ns: i64) -> Trajectory {
    trace.into_trajectories(start_ns).next().unwrap().2
}

#[track_caller]
fn assert_near(found: Vec2, x: f64, y: f64) {
    assert!(found.distance(Vec2::new(x, y)) < 1e-3, "{found:?}");
}

#[test]
fn the_shipped_trace_gives_its_counts() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("configs/traces/highway_1km.fcd.xml.gz");
    let trace = load(&path, Siting::default()).unwrap();
    assert_eq!((trace.vehicles.len(), trace.first_ns, trace.last_ns), (180, 60 * SECOND_NS, 89_900_000_000));
    assert_eq!(trace.vehicles.iter().map(|vehicle| vehicle.waypoints.len()).sum::<usize>(), 31_363);
    let first = &trace.vehicles[0];
    let motion = first.waypoints[0].pose.motion;
    assert_eq!(
        (first.id.as_str(), first.body, motion.position_m),
        ("e.31", Body::TRUCK, Vec2::new(950.66, -4.8))
    );
    assert_near(motion.velocity_mps, 24.96, 0.0);
    // Its lane changes are no teleports.
    assert_eq!((trace.built_up_ns(), trace.warnings), (None, vec![]));
}

#[test]
fn a_trace_that_starts_empty_begins_where_traffic_has_built_up_unless_told_otherwise() {
    let mut scenario = scenario_of("fcd-empty-start.xml");
    let start_of = |scenario: &Scenario| {
        let world = World::build(scenario).map_err(|error| error.to_string())?;
        Ok::<_, String>((world.scene.trace.unwrap().start_s, places_m(&world, 0)))
    };
    assert_eq!(start_of(&scenario), Ok((2.0, vec![Vec2::new(20.0, 0.0), Vec2::new(70.0, 3.0)])));
    scenario.duration = Some(Span::from_s(3));
    assert_eq!(start_of(&scenario), Ok((0.0, vec![])));
    scenario.duration = Some(Span::from_ms(500));
    assert!(start_of(&scenario).unwrap_err().contains("--start 2 begins"));
    scenario.traffic.start = Some(Span::from_ms(1500));
    assert_eq!(start_of(&scenario), Ok((1.5, vec![Vec2::new(15.0, 0.0)])));
    scenario.traffic.start = Some(Span::from_s(5));
    assert!(start_of(&scenario).unwrap_err().contains("runs from 0 to 4 s"));
}

#[test]
fn a_teleported_vehicle_is_off_the_road_meanwhile() {
    let world = world_of("fcd-teleport.xml");
    for time_ms in (0..2000).step_by(10) {
        let (time_ns, is_away) = (time_ms * 1_000_000, (1..1000).contains(&time_ms));
        assert_eq!(world.stations[0].is_present(time_ns), !is_away);
        match places_m(&world, time_ns)[..] {
            [stuck_m, bystander_m] => assert!(!is_away && stuck_m.distance(bystander_m) > 200.0),
            _ => assert!(is_away),
        }
    }
}

#[test]
fn a_vehicle_is_off_the_road_in_steps_that_leave_it_out() {
    let step = |time| format!(r#"<timestep time="{time}"><vehicle id="a" x="{time}0" y="0"/></timestep>"#);
    let xml = format!(r#"<fcd-export>{}{}<timestep time="2"/>{}</fcd-export>"#, step(0), step(1), step(3));
    let skipping = format!(
        r#"<!-- <fcd-output.skip-empty value="true"/> --><fcd-export>{}</fcd-export>"#,
        [0, 1, 3].map(step).concat()
    );
    for text in [&xml, &skipping, "time,id,x,y\n0,a,0,0\n1,a,10,0\n3,a,30,0\n"] {
        assert!(parsed(text).warnings[0].contains("missing from steps (1)"));
        let trajectory = only_trajectory(parsed(text), 0);
        let on_road = [2, 3, 5, 6].map(|halves| trajectory.is_on_road(halves * SECOND_NS / 2));
        assert_eq!(on_road, [true, false, false, true]);
        assert_eq!(*only_trajectory(parsed(text), 2 * SECOND_NS).on_road_ns().start(), SECOND_NS);
    }
    // Steps that are merely uneven are no gap.
    let uneven = parsed(&format!("<fcd-export>{}</fcd-export>", [0, 1, 3].map(step).concat()));
    assert!(only_trajectory(uneven, 0).is_on_road(2 * SECOND_NS));
}

#[test]
fn sizes_come_from_attributes_or_else_from_names() {
    let lengths_m: Vec<_> =
        world_of("fcd-bus.xml").scene.targets(0).iter().map(|target| target.length_m).collect();
    assert_eq!(lengths_m, [12.0, 4.5]);
    let trace = parsed("time;id;x;y;type;vClass;length;height\n0;a;0;0;t1;coach;;3\n0;b;9;0;car;;5.5;\n");
    assert_eq!(trace.vehicles[0].body, Body { length_m: 14.0, width_m: 2.6, height_m: 3.0 });
    assert_eq!(trace.vehicles[1].body, Body { length_m: 5.5, ..Body::CAR });
}

#[test]
fn degrees_and_utm_are_placed_by_themselves() {
    for (name, apart_m) in [("fcd-geo-standing.xml", 1490.0), ("fcd-geo.xml", 52.0), ("fcd-utm.xml", 50.0)] {
        let places_m = places_m(&world_of(name), 0);
        assert_eq!(places_m[0].distance(places_m[1]).round(), apart_m, "{name}");
        assert!(load(&fixture(name), Siting::default()).unwrap().warnings[0].contains("origin"));
    }
    let utm = world_of("fcd-utm.xml").scene.trace.unwrap().placement;
    assert_eq!(utm.to_local(Vec2::new(691_050.0, 5_334_003.0)), Some(Vec2::new(50.0, 3.0)));
    let origin = world_of("fcd-geo.xml").setup().config.network.origin;
    assert_eq!(origin, Some(Origin { lat: 48.1, lon: 11.5 }));
}

#[test]
fn what_a_scenario_says_of_the_coordinates_holds() {
    let mut scenario = scenario_of("fcd-geo-standing.xml");
    scenario.traffic.trace_coordinates = Coordinates::Metres;
    assert_eq!(places_m(&World::build(&scenario).unwrap(), 0)[1], Vec2::new(11.52, 48.1));
    scenario.traffic.trace_coordinates = Coordinates::Degrees;
    let origin_of = |scenario: &Scenario| World::build(scenario).map(|world| world.stations[0].spec.origin);
    assert_eq!(origin_of(&scenario).unwrap(), Origin { lat: 48.0, lon: 11.0 });
    scenario.node.set("network.origin.lon", 11.4);
    scenario.node.set("network.origin.lat", 48.2);
    assert_eq!(origin_of(&scenario).unwrap(), Origin { lat: 48.2, lon: 11.4 });
    scenario.node.set("network.origin.lat", 52.0);
    assert!(origin_of(&scenario).unwrap_err().to_string().contains("100 km from node.network.origin"));
}

#[test]
fn every_form_that_sumo_writes_gives_the_same_vehicle() {
    let rows = "60.00;a;0.00;7.00;90.00;car;10.00;5.1;e_0;;0.00\n60.00;a;3.00;4.00;0.00;walker;1.00;2.0;;e;0.00\n\
                61.00;a;10.00;7.00;90.00;car;10.00;15.1;e_0;;0.00\n";
    let plain = "time;id;x;y;angle;type;speed;pos;lane;edge;slope\n";
    let tagged = |tag: &str| format!("timestep_{}{rows}", plain.replace(';', &format!(";{tag}_")));
    let mut forms = vec![
        tagged("vehicle"),
        tagged("person"),
        format!("{plain}{rows}"),
        rows.into(),
        rows.replace(";7.00;", ";7.00;300.0;").replace(";4.00;", ";4.00;300.0;"),
        tagged("vehicle").replace("60.00", "00:01:00").replace("61.00", "0:00:01:01.00"),
        tagged("vehicle").replace('.', ",").replace('\n', "\r\n"),
        // A mesoscopic simulation has no lanes.
        "time;id;x;y;lane;edge\n60;a;0;7;;e\n61;a;10;7;;e\n".into(),
        // xml2csv.py
        "timestep_time;person_id;person_x;person_y;vehicle_id;vehicle_x;vehicle_y\n\
         60;p;3;4;;;\n60;;;;a;0;7\n61;;;;a;10;7\n62;;;;;;\n"
            .into(),
        r#"<fcd-export><timestep time="00:01:00"><person id="a" x="3" y="4"/>
           <vehicle id="a" x="0" y="7" z="3"><person id="p" x="0" y="7"/></vehicle><container id="c"/></timestep>
           <timestep time="00:01:01"><vehicle id="a" x="10" y="7"/></timestep></fcd-export>"#
            .into(),
    ];
    forms.extend([",", "\t", " ", "|", "~"].map(|separator| tagged("vehicle").replace(';', separator)));
    for form in forms {
        let mut gzipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzipped.write_all(form.as_bytes()).unwrap();
        for trace in [parsed(&form), read(&gzipped.finish().unwrap()[..], Siting::default()).unwrap()] {
            let [vehicle] = &trace.vehicles[..] else { panic!("{form}") };
            let [first, last] = vehicle.waypoints[..] else { panic!("{form}") };
            assert_eq!((first.time_ns, last.time_ns), (60 * SECOND_NS, 61 * SECOND_NS));
            assert_near(last.pose.motion.position_m, 10.0, 7.0);
            assert_near(first.pose.motion.velocity_mps, 10.0, 0.0);
            assert_near(Vec2::from_bearing(last.pose.heading_rad), 1.0, 0.0);
        }
    }
}

#[test]
fn numbers_are_read_as_spreadsheets_write_them() {
    for place in ["1200,25;-1,6", "1.200,25;-1,60", "1,200.25;-1.6", "1\u{a0}200,25;\u{2212}1,6"] {
        let trace = parsed(&format!("time;id;x;y\n0;a;{place}\n"));
        assert_near(trace.vehicles[0].waypoints[0].pose.motion.position_m, 1200.25, -1.6);
    }
}

#[test]
fn a_heading_that_is_left_out_follows_the_way_and_holds_while_standing() {
    let trace = parsed("time,id,x,y\n0,a,0,0\n1,a,0.01,0\n2,a,0,-9\n3,a,-9,-9\n4,a,-8.99,-9\n");
    let headings =
        trace.vehicles[0].waypoints.iter().map(|waypoint| waypoint.pose.heading_rad.to_degrees().round());
    assert_eq!(headings.collect::<Vec<_>>(), [180.0, 180.0, 270.0, 270.0, 270.0]);
}

#[test]
fn an_ns2_node_drives_to_its_destination_and_stops_or_is_sent_elsewhere() {
    let text = "# made by hand\n$node_(7) set X_ 0.0\n$node_(7) set Y_ 0.0\n$node_(7) set Z_ 0.0\n\
        $god_ set-dist 0 1 2\n$ns_ at 1.0 \"$node_(7) setdest 20.0 0.0 10.0\"\n\
        $ns_ at 5.0 \"$node_(7) setdest 20.0 100.0 5.0\"\n$ns_ at 7.0 \"$node_(7) setdest 0.0 10.0 20.0\"\n\
        $ns_ at 9.0 \"$node_(7) set X_ 500\"\n";
    let trajectory = only_trajectory(parsed(text), 0);
    for (time_ms, x, y) in
        [(500, 0.0, 0.0), (2000, 10.0, 0.0), (4000, 20.0, 0.0), (6000, 20.0, 5.0), (7500, 10.0, 10.0)]
    {
        assert_near(trajectory.pose_at(time_ms * 1_000_000).motion.position_m, x, y);
    }
    assert_eq!(trajectory.pose_at(6_900_000_000).heading_rad, 0.0);
    assert_near(trajectory.pose_at(8_900_000_000).motion.position_m, 0.0, 10.0);
    assert_near(trajectory.pose_at(20 * SECOND_NS).motion.position_m, 500.0, 10.0);
}

#[test]
fn vehicles_that_sumo_exported_to_ns2_are_on_the_road_only_during_their_trips() {
    let go = |time, node, x| format!("$ns_ at {time}.0 \"$node_({node}) setdest {x} 1.6 10.0\"\n");
    let place = |node| format!("$node_({node}) set X_ 5\n$node_({node}) set Y_ 1.6\n");
    let text = [place(0), go(0, 0, 5), go(1, 0, 15), place(1), go(1, 1, 5), go(2, 1, 15)].concat();
    let stays: Vec<_> = parsed(&text).into_trajectories(0).map(|(.., one)| one.on_road_ns()).collect();
    assert_eq!(stays, [i64::MIN..=SECOND_NS, SECOND_NS..=i64::MAX]);
}

#[test]
fn ngsim_is_in_feet_in_each_of_its_forms() {
    let header =
        "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,v_length,v_Width,v_Class,v_Vel\n";
    let csv = |later: &str, earlier: &str| {
        format!("{header}2,14,437,{later},10,1004,50,8,3,40\n2,13,437,{earlier},10,1000,50,8,3,40\n")
    };
    let text = "   2  13  437 1118846980200  10.0 1000.0 6451137.6 1873344.9 50.0 8.0 3 40.00 0.00 2 0 0 0.00 0.00\n\
                2\t14  437 1118846980300  10.0 1004.0 6451140.3 1873342.0 50.0 8.0 3 40.00 0.00 2 0 0 0.00 0.00\n";
    for form in [
        csv("1118846980300", "1118846980200"),
        csv("\"1,118,846,980,300\"", "\"1,118,846,980,200\"").replace(",1004,", ",\"1,004.000\","),
        csv("1.11885E+12", "1.11885E+12"),
        text.into(),
        text.repeat(2),
    ] {
        let trace = parsed(&form);
        assert_eq!((trace.format, trace.first_ns, trace.last_ns), (TraceFormat::Ngsim, 0, SECOND_NS / 10));
        let TracedVehicle { body, waypoints, .. } = &trace.vehicles[0];
        assert_near(Vec2::new(body.length_m, body.width_m), 15.24, 2.4384);
        assert_near(waypoints[1].pose.motion.position_m, 306.0192, -3.048);
        assert_near(waypoints[0].pose.motion.velocity_mps, 12.192, 0.0);
    }
    let renumbered = parsed(&format!("{header}2,9,437,500,10,900,15,6,2,40\n2,1,600,500,10,30,15,6,2,40\n"));
    assert_eq!(renumbered.vehicles.iter().map(|vehicle| &vehicle.id).collect::<Vec<_>>(), ["2", "2.2"]);
}

#[test]
fn faults_are_named_with_their_place_and_other_formats_by_their_name() {
    let car = r#"<vehicle id="a" x="1" y="2" angle="90" speed="3"/>"#;
    let step = |body: &str| format!("<fcd-export>\n<timestep time=\"00:00:01\">\n{body}");
    let long = " ".repeat(2 << 20);
    for (text, expected) in [
        (&*step(&car.replace("\"1\"", "\"1,5\"")), "line 3: x=\"1,5\" is not a number"),
        (&step(&car.replace("y=", "lane=")), "line 3: attribute y is missing"),
        (&step(car), "ends before </fcd-export>"),
        (&step("</timestep><timestep time=\"1\">"), "not later"),
        (&step(&"<a>".repeat(100)), "nested"),
        (&step(&long), "longer than the limit"),
        (&step("<person id=\"p\"/></timestep></fcd-export>"), "no vehicles, only persons"),
        (&format!("time,id,x,y\n{long}"), "line 2: a row is longer than the limit"),
        (&format!("$node_(0) set X_ 1\n{long}"), "line 2 is longer than the limit"),
        ("time,id,x,y\n1,a,0,0\n1,a,5,0\n", "\"a\" is in two places at 1 s"),
        ("time,id,x,y\n1,a,0,0\n2,a,five,0\n", "line 3: x=\"five\""),
        ("time,id,x,y\n1,a,0,0\n1,b,500000,0\n", "spans over 100 km"),
        ("time,id,x,y,length\n1,a,0,0,-4\n", "line 2: a vehicle's length"),
        ("Vehicle_ID,Frame_ID,Local_X,Local_Y,Location\n1,1,0,0,i-80\n1,1,0,0,us-101\n", "one Location"),
        ("$node_(0) set X_ 1\n", "$node_(0) has no first place"),
        ("\n$ns_ at 1 \"$node_(0) setdest 1 2\"", "line 2: write"),
        ("$ns_ at 1 \"$g(0) start\"", "ns-2 activity file"),
        ("PAR1\x15\x04", "Parquet, which is not read; run SUMO with --fcd-output trace.csv"),
        ("BZh91AY", "bunzip2"),
        ("<routes/>", "SUMO routes file, and not floating-car data; run SUMO with --fcd-output"),
        ("<netstate/>", "netstate dump"),
        ("<tripinfos/>", "tripinfo output"),
        ("<net/>", "SUMO network"),
        ("timestep_time;vehicle_id;vehicle_pos\n", "without the vehicles' x and y"),
        ("a,b\n", "format is not known"),
        ("", "empty"),
    ] {
        let refusal = read(text.as_bytes(), Siting::default()).unwrap_err();
        assert!(refusal.contains(expected), "{expected}: {refusal}");
    }
}

fn refusal(text: &str, coordinates: Coordinates) -> String {
    read(text.as_bytes(), Siting { coordinates, ..Siting::default() }).unwrap_err()
}

/// Ten steps of `row`.
fn table(header: &str, row: impl Fn(f64) -> String) -> String {
    format!("{header}\n{}", (0..10).map(|step| row(step.into())).collect::<String>())
}

#[test]
fn degrees_without_speeds_are_told_despite_teleports_latitude_and_width() {
    for (lat, step, apart, jump) in [
        (48.1, 1e-4, 0.02, 0.02),
        (69.6, 9.5e-4, 0.05, 0.0),
        (48.1, 1e-4, 1.05, 0.0),
        (48.1, 0.0, 0.02, 0.02),
    ] {
        let trace = parsed(&table("time,id,x,y", |t| {
            let (a, jumped) = (11.0 + t * step, if t < 5.0 { 0.0 } else { jump });
            format!("{t},a,{a},{lat}\n{t},b,{},{lat}\n", a + apart + jumped)
        }));
        assert!(matches!(trace.placement, Placement::Degrees { .. }), "{lat} {step} {apart}");
    }
    assert!(parsed("time,id,x,y\n0,a,11,48\n0,b,13,48\n").warnings[0].contains("fits within 5 m"));
}

#[test]
fn vehicles_that_are_sampled_apart_stay_on_the_road() {
    let fast = table("time,id,x,y", |step| format!("{},a,{step},0\n", step / 2.0));
    for slow in ["0,b,55,3\n2,b,59,3\n4,b,63,3\n", "0.2,b,55,3\n0.7,b,56,3\n1.2,b,57,3\n"] {
        let trace = parsed(&format!("{fast}{slow}"));
        assert_eq!(trace.warnings, [""; 0]);
        assert!(trace.vehicles.iter().flat_map(|vehicle| &vehicle.waypoints).all(|at| !at.after_gap));
    }
    let in_turns = table("timestep_time,id,x,y", |t| format!("{t},{},{t},0\n", t % 2.0));
    let renamed = table("time,id,x,y", |t| format!("{t},{t},{t},0\n"));
    for text in [in_turns, renamed] {
        assert!(refusal(&text, Coordinates::Auto).contains("8 of the vehicles' 10 stays"));
    }
}

#[test]
fn a_file_has_one_decimal_mark_and_a_doubtful_one_is_told() {
    for (rows, x) in [
        ("0;a;1,500;0\n1;a;1,500;0,5", 1.5),
        ("0;a;1,500;0\n1;a;1,500;0.5", 1500.0),
        ("0;a;1.500;0\n1;a;1.500;0,5", 1500.0),
        ("0;a;50,125;0,000", 50.125),
    ] {
        let rows = format!("time;id;x;y\n{rows};\n").replace(";0,5", ";9,5").replace(";0.5", ";9.5");
        let quoted = rows.lines().map(|row| format!("\"{}\"\n", row.replace(';', "\",\""))).collect();
        for text in [quoted, rows] {
            assert_near(parsed(&text).vehicles[0].waypoints[0].pose.motion.position_m, x, 0.0);
        }
    }
    assert!(refusal("time;id;x;y\n0;a;1,000;0\n", Coordinates::Auto).contains("decimals or thousands"));
    assert!(
        refusal("time;id;x;y\n0;a;1.5;2,5\n", Coordinates::Auto).contains("line 2: y=\"2,5\" does not fit")
    );
    assert!(parsed("time;id;x;y\n0;a;1.500;0\n").warnings[0].contains("not thousands"));
}

#[test]
fn wrong_units_are_named_and_unix_time_is_counted_from_its_start() {
    let driving = |time: fn(f64) -> f64, speed: u32| {
        table("time,id,x,y,speed", |step| format!("{},a,{step},0,{speed}\n", time(step)))
    };
    for coordinates in [Coordinates::Auto, Coordinates::Metres] {
        let cause = refusal(&driving(|step| step * 100.0, 10), coordinates);
        assert!(cause.contains("not milliseconds") && !cause.contains("trace_coordinates"), "{cause}");
    }
    assert!(parsed(&driving(|step| step / 10.0, 36)).warnings[0].contains("0.28 times"));
    let unix = parsed(&driving(|step| 1_714_989_600.0 + step / 10.0, 10));
    assert_eq!((unix.first_ns, unix.last_ns), (0, 900_000_000));
    assert!(unix.warnings[0].contains("1714989600"));
    assert!(
        refusal(&driving(|step| 1.7e12 + step, 10), Coordinates::Auto).contains("subtract the first time")
    );
    let ngsim = table("Vehicle_ID,Frame_ID,Global_Time,Local_X,Local_Y", |frame| {
        format!("1,{frame},1118846980.{frame},6,{frame}\n")
    });
    assert!(refusal(&ngsim, Coordinates::Auto).contains("write it in milliseconds"));
}

#[test]
fn heights_and_columns_that_are_ignored_are_told() {
    let xml = r#"<fcd-export><timestep time="0"><vehicle id="a" x="0" y="0" z="9"/></timestep></fcd-export>"#;
    for text in
        [xml, "time,id,x,y,z\n0,a,0,0,9\n", "$node_(0) set X_ 1\n$node_(0) set Y_ 1\n$node_(0) set Z_ 9\n"]
    {
        assert!(parsed(text).warnings.concat().contains("z is ignored"), "{text}");
    }
    assert_eq!(parsed("time,id,x,y,z\n0,a,0,0,0\n").warnings, [""; 0]);
    assert!(parsed("time,id,x,y,heading\n0,a,0,0,90\n").warnings[0].contains("heading\"] are ignored"));
}
