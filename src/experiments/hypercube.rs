//! Latin hypercube samples: each key's range is cut into as many equal strata as there are
//! samples, and each stratum is used once.

use ebbtide_systems::random::StreamKey;

use super::keys::Range;

pub(super) struct Hypercube {
    pub ranges: Vec<Range>,
    pub samples: u64,
    /// For each range, the stream of positions within strata, and each sample's stratum.
    strata: Vec<(StreamKey, Vec<u32>)>,
}

impl Hypercube {
    /// A key's values depend on its name and the seed, and not on the other keys.
    pub(super) fn new(ranges: Vec<Range>, samples: u32, seed: u64) -> Self {
        let draw = |range: &Range| {
            let stream = StreamKey::new(seed).named("hypercube").named(&range.key);
            let order = stream.named("order");
            // Shuffled here, because stored results must outlast changes to `rand`'s shuffle.
            let mut strata: Vec<u32> = (0..samples).collect();
            for last in (1..strata.len()).rev() {
                let chosen = order.numbered(last as u64).uniform() * (last + 1) as f64;
                strata.swap(last, chosen as usize);
            }
            (stream.named("position"), strata)
        };
        Self {
            strata: ranges.iter().map(draw).collect(),
            samples: samples.into(),
            ranges,
        }
    }

    /// The value of each key in one sample.
    pub(super) fn sample(&self, sample: u64) -> impl Iterator<Item = f64> {
        let keys = self.ranges.iter().zip(&self.strata);
        keys.map(move |(range, (positions, strata))| {
            let within = positions.numbered(sample).uniform();
            let share = (f64::from(strata[sample as usize]) + within) / self.samples as f64;
            match range.whole {
                // Rounding would give each end half the weight of the other values.
                true => range.from.min(range.to) + (share * (range.width() + 1.0)).floor(),
                false => range.at(share),
            }
        })
    }

    /// Where each key lies in its range in one sample, from -1 to 1.
    pub(super) fn places(&self, sample: u64) -> Vec<f64> {
        let values = self.ranges.iter().zip(self.sample(sample));
        let place =
            |(range, x): (&Range, f64)| (x - range.from.midpoint(range.to)) * 2.0 / range.width();
        values.map(place).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_stratum_and_each_whole_number_is_used_equally() {
        let range = |key: &str, to, whole| Range {
            key: key.into(),
            from: 0.0,
            to,
            whole,
        };
        let ranges = vec![
            range("a", 60.0, false),
            range("b", 60.0, false),
            range("days", 2.0, true),
        ];
        let cube = Hypercube::new(ranges, 60, 3);
        let column = |key| -> Vec<u32> {
            let values = (0..60).filter_map(|sample| cube.sample(sample).nth(key));
            values.map(|value| value as u32).collect()
        };
        assert_ne!(column(0), column(1));
        for (key, repeats) in [(0, 1), (1, 1), (2, 20)] {
            let mut strata = column(key);
            strata.sort_unstable();
            assert!(strata.into_iter().eq((0..60).map(|rank| rank / repeats)));
        }
    }
}
