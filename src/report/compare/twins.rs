//! Sets each figure of one run's page beside the other run's figure of the same title.
//!
//! `assets/report/twins.js` then gives the two the same menu and the same axes.

use crate::report::page::{Figure, Section};

pub(super) fn side_by_side(pages: [Vec<Section>; 2], names: &[String; 2]) -> Vec<Section> {
    let mut links = 0..;
    let section = |(title, sections): (_, [Option<Section>; 2])| {
        let figures = sections.map(|it| it.map_or(Vec::new(), |it| it.figures));
        let pairs = paired(figures, |it| it.title.clone()).into_iter();
        let twins = pairs.zip(&mut links).flat_map(|((title, pair), link)| {
            pair.into_iter().zip(names).map(move |(figure, name)| {
                let absent =
                    || Figure::grid("", "", []).or_say("This run has nothing to show here.");
                let figure = figure.unwrap_or_else(absent);
                Figure {
                    title: format!("{title}: {name}"),
                    menu: figure.panels.iter().any(|it| !it.label.is_empty()),
                    wide: false,
                    link: format!("twins-{link}"),
                    same_scale: true,
                    ..figure
                }
            })
        });
        Section::new(title, twins)
    };
    let sections = paired(pages, |it| it.title);
    sections.into_iter().map(section).collect()
}

/// Pairs items by their titles. One that only the second list has stays after the item before it.
fn paired<T, K: PartialEq>(
    [first, second]: [Vec<T>; 2],
    title: impl Fn(&T) -> K,
) -> Vec<(K, [Option<T>; 2])> {
    let mut pairs = Vec::from_iter(first.into_iter().map(|it| (title(&it), [Some(it), None])));
    let mut next = 0;
    for item in second {
        let own = title(&item);
        let twin = (pairs.iter()).position(|(other, pair)| *other == own && pair[1].is_none());
        match twin {
            Some(index) => pairs[index].1[1] = Some(item),
            None => pairs.insert(next, (own, [None, Some(item)])),
        }
        next = twin.unwrap_or(next) + 1;
    }
    pairs
}
