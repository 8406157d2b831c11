//! The layout of the report.

use super::{
    Summary, charts,
    experiment::Experiment,
    markup::{bars, card, duration, escape, grouped, percent, table, tile},
    node_log::NodeLog,
    replay::Replay,
    road,
    totals::{Totals, all_frames},
};
use crate::telemetry::{GSIM_VERSION, RunKind, histogram::Histogram};
use chrono::DateTime;
use gsim_protocol::{NodeId, time::UtcTime};
use std::collections::BTreeSet;

const STYLE: &str = concat!(include_str!("../page/theme.css"), include_str!("../page/report.css"));
const MOST_INCIDENTS: usize = 200;

pub fn document(title: &str, sections: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>{} · gsim report</title><style>{STYLE}</style></head>\n\
         <body>{sections}<footer>Made by gsim {GSIM_VERSION}.</footer></body></html>\n",
        escape(title)
    )
}

pub fn section(experiment: &Experiment, replay: &Replay, summary: &Summary) -> String {
    let totals = Totals::of(experiment.nodes.values().flat_map(|log| &log.lives));
    let mut parts: Vec<_> = summary
        .warnings
        .iter()
        .chain(&summary.gaps)
        .map(|text| format!("<p class=\"warning\">{}</p>", escape(text)))
        .collect();
    if replay.tallies.is_empty() {
        parts.push(
            "<p class=\"warning\">No node reached its first slot, so there is nothing to score.</p>".into(),
        );
    } else {
        let note = "Green vehicles have converged and dark ones have not. \
                    Orange lines join neighbours that a table lacks. Shading is radar coverage.";
        parts.push(format!("<div class=\"tiles\">{}</div>", tiles(experiment, replay, summary)));
        let is_cut = experiment.runs[0].run.town.as_ref().is_some_and(|town| !town.is_whole);
        let note = note.to_owned() + if is_cut { " The farther parts of the map are not drawn." } else { "" };
        parts.push(card("At the end", &note, &road::map(experiment, replay)));
        parts.push(format!("<div class=\"curves\">{}</div>", charts::curves(experiment, replay, summary)));
    }
    parts.push(format!("<div class=\"counts\">{}</div>", reception(&totals)));
    parts.push(nodes(experiment));
    parts.push(incidents(experiment));
    parts.push(settings(experiment));
    format!("{}<main>{}</main>\n", heading(experiment, replay, summary), parts.concat())
}

fn utc_text(utc: UtcTime) -> String {
    DateTime::from_timestamp_nanos(utc.ns).format("%Y-%m-%d %H:%M:%S%.3f").to_string()
}

fn heading(experiment: &Experiment, replay: &Replay, summary: &Summary) -> String {
    let run = &experiment.runs[0].run;
    let algorithms: BTreeSet<_> = experiment.runs.iter().map(|file| file.run.algorithm.as_str()).collect();
    let mut facts = vec![
        Vec::from_iter(algorithms).join(", "),
        format!("{} sub-channels · {} beams · {} m range", run.k, run.beams, run.range_m),
    ];
    match run.kind {
        RunKind::Emulation => facts.insert(0, format!("emulation · seed {}", run.seed)),
        RunKind::Daemon if replay.tallies.is_empty() => {}
        RunKind::Daemon => facts.insert(0, format!("{} UTC", utc_text(replay.start))),
    }
    let (name, facts) = (escape(&summary.name), escape(facts.join(" · ")));
    format!("<header><h1><b>gsim</b>{name}</h1><span class=\"muted\">{facts}</span></header>\n")
}

/// Ground truth where there is any, so that the figures are those that the emulation printed.
fn tiles(experiment: &Experiment, replay: &Replay, summary: &Summary) -> String {
    let scores = || experiment.truth.iter().map(|(_, score)| score);
    let (recall, precision, reached, reached_note) = match scores().next_back() {
        None => (summary.recall, summary.precision, summary.time_to_99, "by logged positions".into()),
        Some(last) => {
            let reached = scores().find(|score| score.reaches_goal());
            let note = reached.map(|score| format!("{} slots", grouped(score.slots))).unwrap_or_default();
            (last.counted_recall(), last.counted_precision(), reached.map(|score| score.elapsed), note)
        }
    };
    let end = replay.tallies.last().copied().unwrap_or_default();
    let shown = |share: Option<f64>| {
        if share.is_none() && recall.is_none() { "no pairs".into() } else { percent(share) }
    };
    [
        tile("Recall", &shown(recall), "of true neighbours found"),
        tile("Precision", &shown(precision), "of table entries correct"),
        tile("Time to 99% recall", &duration(reached), reached.map_or("not reached", |_| &reached_note)),
        tile("Converged", &format!("{} of {}", end.converged, end.vehicles), "vehicles sure of their table"),
        tile("Time on air", &duration(Some(summary.duration)), &format!("{} nodes", summary.nodes)),
    ]
    .concat()
}

fn snr_ranges(snr_db: &Histogram) -> impl Iterator<Item = (String, u64)> {
    let bounds = &snr_db.upper_bounds;
    snr_db.counts.iter().enumerate().map(|(index, &count)| {
        let name = match (index.checked_sub(1).and_then(|below| bounds.get(below)), bounds.get(index)) {
            (Some(low), Some(high)) => format!("{low} to {high} dB"),
            (None, Some(high)) => format!("up to {high} dB"),
            (Some(low), None) => format!("over {low} dB"),
            (None, None) => "any".into(),
        };
        (name, count)
    })
}

fn reception(totals: &Totals) -> String {
    let counters = &totals.counters;
    let frames = counters.frames_received.iter().flat_map(|(kind, counts)| {
        counts.iter().enumerate().map(move |(subchannel, &count)| (format!("{kind} {subchannel}"), count))
    });
    let by_packets = counters.subslots_by_packets.iter().enumerate().skip(1);
    let drops = counters
        .drops
        .iter()
        .filter(|(_, count)| **count > 0)
        .map(|(stage, &count)| (stage.replace('_', " "), count));
    [
        card("Frames decoded", "By kind and sub-channel.", &bars(frames)),
        card(
            "Packets decoded at once",
            "Sub-slots, by how many packets one receiver decoded.",
            &bars(by_packets.map(|(packets, &count)| (packets.to_string(), count))),
        ),
        card("Signal-to-noise ratio", "Of the packets decoded.", &bars(snr_ranges(&totals.snr_db))),
        card("Drops", "By the stage that gave up. Distant and colliding packets end here.", &bars(drops)),
    ]
    .concat()
}

fn nodes(experiment: &Experiment) -> String {
    let row = |((id, _), log): (&(NodeId, String), &NodeLog)| {
        let counters = Totals::of(&log.lives).counters;
        let discovery = log.lives.last().and_then(|life| life.discovery.as_ref());
        let or_dash = |text: Option<String>| text.unwrap_or("–".into());
        [
            log.name.clone(),
            id.to_string(),
            log.role.to_string(),
            or_dash(discovery.map(|state| state.direct.to_string())),
            or_dash(discovery.map(|state| state.gossip.to_string())),
            duration(discovery.and_then(|state| state.time_to_converge)),
            grouped(all_frames(&counters.frames_sent)),
            grouped(all_frames(&counters.frames_received)),
            grouped(counters.missed_subslots),
            grouped(counters.radio.late_bursts),
            grouped(counters.radio.overflows),
            or_dash(log.lives.last().map(|life| life.clock.state.to_string())),
            log.lives.len().saturating_sub(1).to_string(),
        ]
    };
    let headings = [
        "Node",
        "Id",
        "Role",
        "Direct",
        "Gossip",
        "Converged in",
        "Sent",
        "Received",
        "Missed",
        "Late",
        "Overflows",
        "Clock",
        "Restarts",
    ];
    let note =
        "Each node's last state. Sent and received are frames, missed are sub-slots, and late are bursts.";
    card("Nodes", note, &table(headings, experiment.nodes.iter().map(row)))
}

fn incidents(experiment: &Experiment) -> String {
    let logs = experiment.nodes.values();
    let mut all: Vec<_> =
        logs.flat_map(|log| log.incidents.iter().map(|(at, what)| (*at, &log.name, what))).collect();
    if all.is_empty() {
        return String::new();
    }
    all.sort();
    let rows =
        all.iter().take(MOST_INCIDENTS).map(|&(at, name, what)| [name.clone(), utc_text(at), what.clone()]);
    let note =
        format!("Radio failures, changes of clock state and shared ids: {} of {}.", rows.len(), all.len());
    let table = table(["Node", "UTC", "What happened"], rows);
    card("Incidents", &note, &format!("<div class=\"prose\">{table}</div>"))
}

fn settings(experiment: &Experiment) -> String {
    let details = experiment.runs.iter().map(|file| {
        let title = escape(format!("{} (gsim {}, seed {})", file.run.name, file.gsim_version, file.run.seed));
        let text = escape(serde_yaml::to_string(&file.run.settings).unwrap_or_default());
        format!("<details><summary>{title}</summary><pre>{text}</pre></details>")
    });
    card("Settings", "As resolved when each run started.", &details.collect::<String>())
}
