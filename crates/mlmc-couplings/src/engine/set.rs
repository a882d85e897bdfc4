//! The coupled paths of one variant.

use super::track::Track;
use super::variant::Dynamics;
use sde_core::Lanes;

pub(super) struct Set<'a> {
    pub(super) fine: Track<'a>,
    /// The fine path again, with the increments of each coarse step in reverse order.
    pub(super) twin: Option<Track<'a>>,
    pub(super) coarse: Option<Track<'a>>,
}

/// One of the two terms of a correction. Its number is that of its leg, on clocks that have legs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Fine,
    Coarse,
}

impl Side {
    pub(super) const BOTH: [Self; 2] = [Self::Fine, Self::Coarse];
}

impl<'a> Set<'a> {
    pub(super) fn new(dynamics: &'a dyn Dynamics, is_coupled: bool, has_twin: bool) -> Self {
        Self {
            fine: Track::new(dynamics),
            twin: (is_coupled && has_twin).then(|| Track::new(dynamics)),
            coarse: is_coupled.then(|| Track::new(dynamics)),
        }
    }

    /// The fine path stands in for a coarse one that is not there.
    #[inline]
    pub(super) fn side(&self, side: Side) -> &Track<'a> {
        self.coarse.as_ref().filter(|_| side == Side::Coarse).unwrap_or(&self.fine)
    }

    #[inline]
    pub(super) fn side_mut(&mut self, side: Side) -> &mut Track<'a> {
        self.coarse.as_mut().filter(|_| side == Side::Coarse).unwrap_or(&mut self.fine)
    }

    #[inline]
    pub(super) fn tracks(&self) -> impl Iterator<Item = &Track<'a>> {
        std::iter::once(&self.fine).chain(&self.twin).chain(&self.coarse)
    }

    #[inline]
    pub(super) fn tracks_mut(&mut self) -> impl Iterator<Item = &mut Track<'a>> {
        std::iter::once(&mut self.fine).chain(&mut self.twin).chain(&mut self.coarse)
    }

    /// The same as a loop over [`tracks_mut`](Self::tracks_mut), which on one-step paths would take a tenth of the time.
    #[inline(always)]
    pub(super) fn each_track(&mut self, mut task: impl FnMut(&mut Track<'a>)) {
        task(&mut self.fine);
        if let Some(coarse) = &mut self.coarse {
            self.twin.iter_mut().for_each(&mut task);
            task(coarse);
        }
    }

    /// Replaces the fine outputs by their means with the twin's.
    #[inline]
    pub(super) fn average_twins(&mut self) {
        let Some(twin) = &self.twin else { return };
        for (fine, twin) in self.fine.outputs.iter_mut().zip(&twin.outputs) {
            fine.update(
                #[inline(always)]
                move |lane, fine| 0.5 * (fine + twin[lane]),
            );
        }
    }
}

/// A weight of mean 1 need only multiply each output's departure from a constant, its centre.
pub(super) fn weigh_departures(weight: &Lanes, centres: &[f64], outputs: &mut [Lanes]) {
    for (row, &centre) in outputs.iter_mut().zip(centres) {
        row.update(
            #[inline(always)]
            |lane, output| centre + (output - centre) * weight[lane],
        );
    }
}
