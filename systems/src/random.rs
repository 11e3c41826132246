//! Named random streams, so that a new draw never shifts the old ones.

mod normal;

use rand_pcg::Pcg64Mcg;

#[doc(hidden)]
pub use normal::standard_normal;

/// Names a random stream: a seed, narrowed by any number of purposes.
///
/// ```
/// use ebbtide_systems::random::StreamKey;
///
/// let sizes = StreamKey::new(7).named("size");
/// assert_eq!(sizes.numbered(3).uniform(), sizes.numbered(3).uniform());
/// assert_ne!(sizes.numbered(3).uniform(), sizes.numbered(4).uniform());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StreamKey(u64);

impl StreamKey {
    /// The root of all of a run's streams.
    pub const fn new(seed: u64) -> Self {
        Self(mix(seed))
    }

    /// The stream for a named purpose.
    pub fn named(self, purpose: &str) -> Self {
        self.numbered(names::hash_name(purpose))
    }

    /// The stream for a numbered purpose, such as a block of paths.
    #[inline]
    pub const fn numbered(self, number: u64) -> Self {
        Self(mix(self.0 ^ mix(number).rotate_left(32)))
    }

    /// A generator at the start of the stream.
    #[inline]
    pub fn generator(self) -> Pcg64Mcg {
        Pcg64Mcg::new((u128::from(self.0) << 64) | u128::from(mix(self.0)))
    }

    /// The stream's first number, from 0 up to but not including 1.
    #[inline]
    pub fn uniform(self) -> f64 {
        rand::RngExt::random(&mut self.generator())
    }
}

pub(crate) mod names {
    /// FNV-1a. Stored results depend on it, so it cannot be the standard library's changing hash.
    pub fn hash_name(name: &str) -> u64 {
        name.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
        })
    }
}

/// The SplitMix64 finaliser.
#[inline]
const fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}
