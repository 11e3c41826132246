//! The utility surface with both constraint lines, and the payoff's distribution.

use plotly::Contour;
use plotly::common::{ColorScale, ColorScaleElement, Line, MarkerSymbol};

use crate::report::chart::{Axis, Chart, Series, colour_bar, places};
use crate::report::frame::Row;
use crate::report::page::{Cell, Figure, Finding, Listing, Section};
use crate::report::presentation::{Contents, Presentation};
use crate::report::run_results::RunResults;
use crate::report::style::{ALERT, INK, SLATE, Style};
use crate::report::words::{listed, number, percent, rounded, title};

const SHARES: [&str; 2] = ["sub_investment_grade", "short_funding"];

pub(super) const PRESENTATION: Presentation = Presentation {
    name: "Bank choice model",
    headlines: &[
        (
            "best_sub_investment_grade",
            "Best share of sub-investment grade",
        ),
        ("best_short_funding", "Best share of short funding"),
        ("default_probability", "Default probability"),
        ("payoff_mean", "Mean payoff over assets"),
    ],
    contents,
    days: None,
};

fn contents(run: &RunResults, _: &Style) -> Contents {
    let nodes: Vec<_> = run.table("utility_grid").rows().collect();
    let mut cases: Vec<_> = nodes.chunk_by(|a, b| case(*a) == case(*b)).collect();
    let own = run
        .table("firms")
        .rows()
        .next()
        .map(|bank| bank.number("risk_aversion"));
    cases.sort_by_key(|nodes| Some(nodes[0].number("risk_aversion")) != own);
    let surfaces = cases.iter().map(|nodes| {
        let [aversion, liquid] = case(nodes[0]);
        let label = format!(
            "Risk aversion {}, liquid assets {}",
            number(aversion),
            percent(liquid)
        );
        (label, surface(run, nodes))
    });
    let choice = Figure::menu(
        "The utility surface and the two constraints",
        "Expected utility for each choice of the two shares, given as the sure payoff that is \
         worth the same. Darker is better. Each line is where a ratio just meets its minimum; \
         riskier choices, up and to the right, break it.",
        surfaces,
    );
    let open_bin = run.table("payoff_histogram").rows().last();
    let above = open_bin.filter(|bin| bin.number("probability") > 0.0);
    let above = above.map(|bin| {
        let (from, share) = (bin.number("from"), bin.number("probability"));
        format!(
            " Nor are payoffs of {} or more, on {} of paths.",
            rounded(from),
            percent(share)
        )
    });
    let payoff = Figure::new(
        "The distribution of the equity payoff",
        &format!(
            "At the scenario's point. Not shown: the bank defaults, and equity gets nothing, on \
             {} of paths.{}",
            run.shown("default_probability"),
            above.unwrap_or_default()
        ),
        histogram(run),
    );
    let sections = vec![
        Section::new("The bank's choice", [choice.wide()]).with(optima(run)),
        Section::new("Payoff", [payoff.wide()]),
    ];
    (Finding::plain(findings(run)), sections)
}

fn case(row: Row) -> [f64; 2] {
    ["risk_aversion", "liquid_assets"].map(|column| row.number(column))
}

fn point(row: Row) -> (f64, f64) {
    SHARES.map(|share| 100.0 * row.number(share)).into()
}

/// `nodes` are one case's, with short funding changing fastest.
fn surface(run: &RunResults, nodes: &[Row]) -> Chart {
    let columns: Vec<_> = nodes.chunk_by(|a, b| point(*a).0 == point(*b).0).collect();
    let x: Vec<_> = columns.iter().map(|column| point(column[0]).0).collect();
    let y: Vec<_> = columns[0].iter().map(|node| point(*node).1).collect();
    let level = |row: usize| {
        let nodes = columns.iter().filter_map(|column| column.get(row));
        places(nodes.map(|node| node.number("certainty_equivalent")))
    };
    let blues = [(0.0, "#fbfdff"), (0.7, "#c6dbef"), (1.0, "#5b9fd0")];
    let blues = blues.map(|(at, colour)| ColorScaleElement(at, colour.into()));
    let contours = Contour::new(
        places(x),
        places(y.clone()),
        (0..y.len()).map(level).collect(),
    )
    .name("")
    .n_contours(24)
    .line(Line::new().color("#ffffff").width(0.6))
    .hover_template("%{x:.3~r}%, %{y:.3~r}%: %{z:.4~r}")
    .color_scale(ColorScale::Vector(blues.into()))
    .color_bar(colour_bar("Certainty equivalent"));

    let own = case(nodes[0]);
    let optimum = |kind| {
        run.table("optima")
            .having("kind", kind)
            .filter(move |row| case(*row) == own)
            .map(point)
    };
    let at_other_levels = run.table("optima").having("kind", "best");
    let at_other_levels = at_other_levels
        .filter(|row| case(*row)[0] == own[0] && case(*row)[1] != own[1])
        .map(point);
    let observed = run.table("firms").rows().map(point);
    let lines = run.table("constraint_lines");
    // The lines run to the ends of both shares. The view keeps to the grid and the marked points.
    let shown = nodes
        .iter()
        .copied()
        .map(point)
        .chain(observed.clone())
        .chain(optimum("best"))
        .chain(optimum("constrained"));
    let shown: Vec<_> = shown.collect();
    let axis = |name, along: fn(&(f64, f64)) -> f64| {
        let (low, high) = shown
            .iter()
            .map(along)
            .fold((f64::MAX, f64::MIN), |(low, high), it| {
                (low.min(it), high.max(it))
            });
        let margin = 0.04 * (high - low);
        Axis::titled(name)
            .with("range", places([low - margin, high + margin]))
            .with("zeroline", false)
    };
    let chart = Chart::new(
        axis("Sub-investment grade (%)", |it| it.0),
        axis("Short funding (%)", |it| it.1),
    );
    let mut chart = chart.height(500).trace(contours);
    for (index, constraint) in lines.distinct("constraint").into_iter().enumerate() {
        let ends = lines
            .having("constraint", constraint)
            .filter(|row| case(*row)[1] == own[1]);
        let line = Series::new(
            &format!("{} minimum", title(constraint)),
            ALERT,
            ends.map(point),
        );
        chart = if index == 0 {
            chart.line(line)
        } else {
            chart.dashed(line)
        };
    }
    chart
        .dots(
            Series::new("Best within both", ALERT, optimum("constrained")),
            MarkerSymbol::Diamond,
            14,
        )
        .dots(
            Series::new("Best at other liquid assets", INK, at_other_levels),
            MarkerSymbol::Cross,
            10,
        )
        .dots(
            Series::new("Best", INK, optimum("best")),
            MarkerSymbol::Star,
            16,
        )
        .dots(
            Series::new("Observed", INK, observed),
            MarkerSymbol::Circle,
            11,
        )
}

fn histogram(run: &RunResults) -> Chart {
    let bins = run.table("payoff_histogram").rows();
    let bins = bins.filter(|bin| bin.number("to") > bin.number("from"));
    let bins = bins.map(|bin| {
        (
            bin.number("from").midpoint(bin.number("to")),
            100.0 * bin.number("probability"),
        )
    });
    let mean = run.metric("payoff_mean");
    Chart::new(
        Axis::titled("Payoff (share of opening assets)"),
        Axis::titled("Probability (%)"),
    )
    .with("bargap", 0.05)
    .columns(Series::new("Probability", SLATE, bins))
    .marked_at(mean, &format!("Mean {}", rounded(mean)), true)
}

fn optima(run: &RunResults) -> Listing {
    let cells = |row: Row| {
        let share = |name: &str| {
            let error = row.number(&format!("{name}_se"));
            let cell = Cell::decimals(100.0 * row.number(name), 1);
            cell.detail(if error.is_nan() {
                String::new()
            } else {
                format!("± {:.1}", 100.0 * error)
            })
        };
        let cautions = [
            ("at_grid_end", "At an end of the grid"),
            ("has_rival", "Tied with a distant choice"),
        ];
        let cautions = cautions.into_iter();
        let cautions =
            cautions.filter_map(|(flag, text)| (row.number(flag) == 1.0).then_some(text));
        vec![
            Cell::text(if row.text("kind") == "best" {
                "Best"
            } else {
                "Best within both constraints"
            }),
            Cell::number(row.number("risk_aversion")),
            share("liquid_assets"),
            share(SHARES[0]),
            share(SHARES[1]),
            Cell::decimals(row.number("certainty_equivalent"), 4),
            Cell::text(cautions.collect::<Vec<_>>().join(". ")),
        ]
    };
    let mut rows: Vec<_> = run.table("optima").rows().collect();
    // By bits, so that two shares with no value are equal.
    rows.dedup_by_key(|row| (case(*row), SHARES.map(|it| row.number(it).to_bits())));
    Listing::new(
        "Optimal choices",
        "With one standard error. A constrained choice is listed where the best breaks a \
         constraint.",
        &[
            "Choice",
            "Risk aversion",
            "Liquid assets (%)",
            "Sub-investment grade (%)",
            "Short funding (%)",
            "Certainty equivalent",
            "Caution",
        ],
        rows.into_iter().map(cells),
    )
}

fn findings(run: &RunResults) -> Vec<String> {
    let choice = |[risky, short]: [f64; 2]| {
        let parts = [(risky, "sub-investment grade"), (short, "short funding")];
        let parts = parts.into_iter().filter(|(share, _)| !share.is_nan());
        let parts = Vec::from_iter(parts.map(|(share, name)| format!("{} {name}", percent(share))));
        (!parts.is_empty()).then(|| listed(parts))
    };
    let optimum =
        |prefix: &str| choice(SHARES.map(|share| run.metric(&format!("{prefix}_{share}"))));
    let observed = run.table("firms").rows().next().and_then(|bank| {
        let choice = choice(SHARES.map(|share| bank.number(share)))?;
        Some(format!("{} is observed with {choice}.", bank.text("name")))
    });
    let caution = |prefix: &str| match run.metric(&format!("{prefix}_at_grid_end")) {
        1.0 => " That is at an end of the grid, where the search stops.",
        _ => "",
    };
    let constrained = match optimum("constrained") {
        Some(choice) if Some(&choice) == optimum("best").as_ref() => {
            "The choice meets both constraints.".into()
        }
        Some(choice) => format!(
            "Within both constraints, its best choice is {choice}.{}",
            caution("constrained")
        ),
        None => "The search found no choice that meets both constraints.".into(),
    };
    let best = match optimum("best") {
        Some(best) => format!(
            "Left to itself, the bank would choose {best}.{} {constrained}",
            caution("best")
        ),
        None => "Every choice on the grid has the same utility, so none is best.".into(),
    };
    let payoff = format!(
        "At the scenario's point, equity's payoff averages {} of opening assets, with a standard \
         deviation of {}. \
         The bank defaults on {} of paths.",
        run.shown("payoff_mean"),
        run.shown("payoff_sd"),
        run.shown("default_probability")
    );
    [Some(best), observed, Some(payoff)]
        .into_iter()
        .flatten()
        .collect()
}
