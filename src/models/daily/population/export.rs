//! The firms and links of one seed, as the files that a user would write.

use ebbtide_components::network::ContractKind;
use indexmap::IndexSet;

use super::{Population, System};
use crate::models::EditableFiles;
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;
use crate::table::Table;

impl Population {
    pub(in crate::models::daily) fn export(
        &self,
        names: &Vocabulary,
        types: &[AgentType],
        seed: u64,
    ) -> EditableFiles {
        let System { firms, network, .. } = self.draw(types, seed, true);
        let mut population = Table::new("population")
            .with_texts("name", self.names.iter())
            .with_texts(
                "type",
                firms.iter().map(|firm| &names.types[firm.kind.index()]),
            )
            .with_numbers("size", firms.iter().map(|firm| firm.size));
        for (name, line) in &names.lines {
            let amounts = firms.iter().map(|firm| firm.sheet.amount(*line));
            if amounts.clone().any(|amount| amount != 0.0) {
                population = population.with_numbers(name, amounts);
            }
        }
        let slots_of = |firm: usize| &types[self.kind(firm).index()].slots.varying;
        let keys: IndexSet<_> = (0..firms.len())
            .flat_map(slots_of)
            .map(|slot| &slot.key)
            .collect();
        for key in keys {
            let values = firms.iter().enumerate().map(|(id, firm)| {
                let slot = slots_of(id).iter().position(|slot| slot.key == *key);
                slot.map_or(f64::NAN, |slot| firm.parameters.values()[slot])
            });
            population = population.with_numbers(key, values);
        }

        let finite = |limit: f64| if limit.is_finite() { limit } else { f64::NAN };
        let mut links = Table::new("links")
            .with_texts(
                "client",
                network
                    .all()
                    .map(|link| &self.names[network.client(link).index()]),
            )
            .with_texts(
                "hub",
                network
                    .all()
                    .map(|link| &self.names[network.hub(link).index()]),
            )
            .with_texts(
                "kind",
                network
                    .all()
                    .map(|link| &self.contracts[network[link].kind].name),
            )
            .with_numbers("exposure", network.all().map(|link| network[link].exposure))
            .with_numbers(
                "limit",
                network.all().map(|link| finite(network.limit(link))),
            );
        if network
            .all()
            .any(|link| network[link].kind == ContractKind::DERIVATIVE)
        {
            let margins = network
                .all()
                .map(|link| network.margin(link).unwrap_or(f64::NAN));
            links = links.with_numbers("initial_margin", margins);
        }
        let files = r#"(file: "population.csv", links: "links.csv")"#;
        let mut files = EditableFiles {
            tables: vec![population, links],
            settings: vec![("population".into(), files.into())],
        };
        self.export_securities(names, &firms, seed, &mut files);
        files
    }
}
