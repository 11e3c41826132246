//! A share of the network for one thread.

use std::ops::Range;

use super::{ContractKind, Link, Network, Starts, limit, of_every_kind, of_kind, record};
use crate::FirmId;

/// The links of clients with consecutive ids. They keep the numbers that they have in the network.
pub struct Part<'a> {
    clients: Range<usize>,
    first: usize,
    links: &'a mut [Link],
    dealings: &'a mut [(f64, f64)],
    starts: &'a [Starts],
    limits: &'a [f64],
}

impl Part<'_> {
    #[inline(always)]
    pub fn numbers(&self, client: FirmId, kind: ContractKind) -> Range<usize> {
        of_kind(&self.starts[client.index()], kind)
    }

    /// A client's links of one kind, each with its number.
    #[inline(always)]
    pub fn of_kind(
        &mut self,
        client: FirmId,
        kind: ContractKind,
    ) -> impl ExactSizeIterator<Item = (usize, &mut Link)> {
        self.numbered(self.numbers(client, kind))
    }

    #[inline]
    pub fn of_client(&mut self, client: FirmId) -> impl Iterator<Item = (usize, &mut Link)> {
        self.numbered(of_every_kind(&self.starts[client.index()]))
    }

    pub fn all(&mut self) -> impl Iterator<Item = (usize, &mut Link)> {
        self.numbered(self.first..self.first + self.links.len())
    }

    #[inline]
    pub fn clients(&self) -> impl Iterator<Item = FirmId> + use<> {
        self.clients.clone().map(FirmId::new)
    }

    #[inline(always)]
    fn numbered(
        &mut self,
        numbers: Range<usize>,
    ) -> impl ExactSizeIterator<Item = (usize, &mut Link)> {
        let links = &mut self.links[numbers.start - self.first..numbers.end - self.first];
        numbers.zip(links)
    }

    #[inline(always)]
    pub fn link(&mut self, number: usize) -> &mut Link {
        &mut self.links[number - self.first]
    }

    pub fn keeps_dealings(&self) -> bool {
        !self.dealings.is_empty()
    }

    /// As [`Network::record`].
    #[inline]
    pub fn record(&mut self, link: usize, asked: f64, granted: f64) {
        record(self.dealings.get_mut(link - self.first), asked, granted);
    }
}

impl<'a> Part<'a> {
    /// Gives the most that a link's hub lends to its client. It is infinite if there is no limit.
    #[inline(always)]
    pub fn limits(&self) -> impl Fn(usize) -> f64 + use<'a> {
        let limits = self.limits;
        |link| limit(limits, link)
    }
}

#[doc(hidden)]
impl Network {
    /// Splits the links into parts of this many clients, which threads can change at the same time.
    #[inline]
    pub fn split(&mut self, clients: usize) -> impl Iterator<Item = Part<'_>> {
        let (mut links, mut dealings) = (&mut self.links[..], &mut self.dealings[..]);
        let (starts, limits) = (&self.starts[..], &self.limits[..]);
        starts
            .chunks(clients)
            .enumerate()
            .map(move |(number, own)| {
                let ([first, ..], [.., end]) = (own[0], own[own.len() - 1]);
                let count = ..(end - first) as usize;
                Part {
                    clients: number * clients..number * clients + own.len(),
                    first: first as usize,
                    links: links.split_off_mut(count).unwrap_or_default(),
                    dealings: dealings.split_off_mut(count).unwrap_or_default(),
                    starts,
                    limits,
                }
            })
    }
}
